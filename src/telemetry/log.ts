import pino, { type Logger } from 'pino';

export type { Logger };

export const LOG_LEVELS = ['debug', 'info', 'warn', 'error'] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

/** JSON lines on standard error. A warning whose `err` is expected is logged at the level debug. */
export function createLogger(
  level: LogLevel | 'silent',
  isExpected: (error: unknown) => boolean = () => false,
): Logger {
  return pino(
    {
      level,
      base: null,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
      // An error's other properties and its cause may hold a request, and so a credential.
      serializers: { err: (error: Partial<Error>) => error.message },
      hooks: {
        logMethod(args, method, severity) {
          const { err } = Object(args[0]) as { err?: unknown };
          const isDemoted = severity === this.levels.values.warn && isExpected(err);
          (isDemoted ? this.debug : method).apply(this, args);
        },
      },
    },
    process.stderr,
  );
}
