# Apart from src/gen, since this service is no part of the SDK.
version: v2
clean: true
inputs:
  - directory: servers/shared/status-page/proto
plugins:
  - local: protoc-gen-es
    out: servers/shared/status-page/gen
    opt: [target=ts, import_extension=js, json_types=true]
