version: v2
clean: true
plugins:
  - local: protoc-gen-ts_proto
    out: packages/contracts/src/generated
    opt:
      - importSuffix=.ts
      - oneof=unions-value
      - enumsAsLiterals=true
      - stringEnums=true
      - removeEnumPrefix=true
      - outputJsonMethods=false
      - outputPartialMethods=false
      - outputServices=grpc-js
      - exportCommonSymbols=false
      - annotateFilesWithVersion=false
      - esModuleInterop=true
