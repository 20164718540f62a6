// To run a few: npm run test:long -- -t 'part of a name'
import './scenarios/operations.ts';
import './scenarios/hooks.ts';
import './scenarios/access.ts';
import './scenarios/previous-release.ts';
import './scenarios/saas-guide.ts';
import './scenarios/admin-guide.ts';
