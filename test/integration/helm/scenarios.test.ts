// One cluster serves them all. To run a few: npm test -- helm/scenarios -t 'part of a name'
import './scenarios/histories.ts';
import './scenarios/removal.ts';
import './scenarios/minimal-rights.ts';
import './scenarios/settings.ts';
