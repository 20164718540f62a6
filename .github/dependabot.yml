version: 2
updates:
  - package-ecosystem: npm
    directory: /
    schedule: { interval: weekly }
    groups:
      minor:
        update-types: [minor, patch]
    ignore:
      # Their next major versions do not run on Node 20.
      - { dependency-name: '@kubernetes/client-node', versions: ['>=2'] }
      - { dependency-name: commander, versions: ['>=15'] }
      - { dependency-name: '@types/node', versions: ['>=21'] }
      # typescript-eslint accepts no later one.
      - { dependency-name: typescript, versions: ['>=6.1'] }
  - package-ecosystem: github-actions
    # "/" stands for .github/workflows alone, so our own action has to be named too.
    directories: [/, /.github/actions/set-up]
    schedule: { interval: monthly }
  - package-ecosystem: gomod
    directories: [/test/cluster/tools, /bench/baseline]
    schedule: { interval: monthly }
    groups:
      all:
        patterns: ['*']
