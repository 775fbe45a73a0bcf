packages:
  - apps/*
  - packages/*
  - services/*
  - bench
  - test
onlyBuiltDependencies:
  - node
ignoredBuiltDependencies:
  - "@bufbuild/buf"
  - protobufjs
