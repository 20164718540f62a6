// The package `ws` ships no types. These describe the part of it that port-forward.ts uses.
declare module 'ws' {
  import { EventEmitter } from 'node:events';
  import type { Agent } from 'node:http';

  export class WebSocket extends EventEmitter {
    constructor(
      url: string,
      protocol: string,
      options: { agent: Agent; headers: Record<string, string>; handshakeTimeout: number },
    );
    send(data: Buffer, done: (error?: Error) => void): void;
    terminate(): void;
  }
}
