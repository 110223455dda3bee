# Apart from src/gen, since this service is no part of the SDK.
version: v2
clean: true
inputs:
  - directory: src/internal/node/host/status-page/proto
plugins:
  - local: protoc-gen-es
    out: src/internal/node/host/status-page/gen
    opt: [target=ts, import_extension=js, json_types=true]
