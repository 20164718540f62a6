import { randomUUID } from 'node:crypto';
import { Metadata, Server, status, type handleUnaryCall } from '@grpc/grpc-js';
import { ALL_METHODS, type Method } from '../marketplace/methods.ts';
import type { EmulatorCore } from './core.ts';
import { statusOf } from './status.ts';

export function createGrpcServer(core: EmulatorCore): Server {
  const server = new Server({ 'grpc.enable_channelz': 0 });
  for (const method of ALL_METHODS) {
    server.addService({ [method.name]: method.grpc }, { [method.name]: handler(core, method) });
  }
  return server;
}

function handler(
  core: EmulatorCore,
  method: Method<unknown, unknown>,
): handleUnaryCall<unknown, unknown> {
  return (call, reply) => {
    const metadata = new Metadata();
    metadata.set('x-request-id', randomUUID());
    const header = (name: string): string | undefined => call.metadata.get(name)[0]?.toString();
    core.call(method, call.request, { header }).then(
      (response) => {
        call.sendMetadata(metadata);
        reply(null, response);
      },
      (error: unknown) => {
        const { code, message } = statusOf(error);
        reply({ code: status[code], details: message, metadata });
      },
    );
  };
}
