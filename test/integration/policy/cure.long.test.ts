import { testCures } from './cure.ts';

testCures('rest');
