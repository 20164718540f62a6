import { testCures } from './cure.ts';

testCures('sample');
