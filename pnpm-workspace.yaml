packages:
  - apps/*
  - packages/*
  - services/*
  - bench
  - test
# pnpm itself runs on the machine's Node, and would skip the optional packages that ask for a later one.
nodeVersion: 24.21.0
onlyBuiltDependencies:
  - node
ignoredBuiltDependencies:
  - "@bufbuild/buf"
  - cpu-features
  - protobufjs
  - ssh2
