// Builds every program ahead of the tests, so that CI can install and lint meanwhile.
import { program, programNames } from './programs.ts';

for (const name of programNames) await program(name);
