import {
  clone,
  createRegistry,
  type DescFile,
  type DescService,
  type MessageInitShape,
  toBinary,
} from '@bufbuild/protobuf'
import { FileDescriptorProtoSchema } from '@bufbuild/protobuf/wkt'
import { Code, ConnectError, type ConnectRouter } from '@connectrpc/connect'
import { Health, HealthCheckResponse_ServingStatus as Status } from '../gen/grpc/health_pb.js'
import { ServerReflection as AlphaReflection } from '../gen/grpc/reflection_alpha_pb.js'
import {
  ServerReflection,
  type ServerReflectionRequest,
  type ServerReflectionResponseSchema,
} from '../gen/grpc/reflection_pb.js'
import { systemClock } from '../internal/environment.js'
import { sleep } from '../internal/wait.js'

const WATCH_INTERVAL_MS = 500

type Reply = MessageInitShape<typeof ServerReflectionResponseSchema>

const withImports = (file: DescFile): DescFile[] => [...new Set([file, ...file.dependencies.flatMap(withImports)])]

/** Generated code leaves JSON names out of its descriptors, and a client that prints JSON needs them. */
function descriptorOf(file: DescFile): Uint8Array {
  const copy = clone(FileDescriptorProtoSchema, file.proto)
  const name = (messages: DescFile['messages'], protos: typeof copy.messageType): void => {
    for (const message of messages) {
      const proto = protos.find(({ name }) => name === message.name)
      for (const field of proto?.field ?? [])
        field.jsonName = message.fields.find(({ number }) => number === field.number)?.jsonName ?? field.name
      name(message.nestedMessages, proto?.nestedType ?? [])
    }
  }
  name(file.messages, copy.messageType)
  return toBinary(FileDescriptorProtoSchema, copy)
}

function reflect(services: readonly DescService[]): (request: ServerReflectionRequest) => Reply['messageResponse'] {
  const files = [...new Set(services.flatMap(({ file }) => withImports(file)))]
  const registry = createRegistry(...files)
  const descriptors = new Map(files.map((file) => [file, descriptorOf(file)]))
  // A symbol may also be a method or a field, one step below a name that the registry has.
  const fileOf = (symbol: string): DescFile | undefined =>
    (registry.get(symbol) ?? registry.get(symbol.replace(/\.[^.]*$/, '')))?.file

  return ({ messageRequest: { case: kind, value = '' } }) => {
    if (kind === 'listServices')
      return { case: 'listServicesResponse', value: { service: services.map(({ typeName }) => ({ name: typeName })) } }
    const file = kind === 'fileByFilename' ? files.find(({ proto }) => proto.name === value) : fileOf(value)
    if (!file) return { case: 'errorResponse', value: { errorCode: Code.NotFound, errorMessage: 'Not found.' } }
    if (kind === 'allExtensionNumbersOfType')
      return { case: 'allExtensionNumbersResponse', value: { baseTypeName: value } }
    const fileDescriptorProto = withImports(file).map((one) => descriptors.get(one) as Uint8Array)
    return { case: 'fileDescriptorResponse', value: { fileDescriptorProto } }
  }
}

/** Adds gRPC's health and reflection services, for the services that the router has by now. Neither authenticates. */
export function addIntrospection(router: ConnectRouter, isHealthy: () => boolean): void {
  const services = [
    ...new Set(router.handlers.map(({ service }) => service)),
    Health,
    ServerReflection,
    AlphaReflection,
  ]
  const answer = reflect(services)

  function statusOf(service: string): Status {
    if (service && !services.some(({ typeName }) => typeName === service)) return Status.SERVICE_UNKNOWN
    return isHealthy() ? Status.SERVING : Status.NOT_SERVING
  }
  async function* serverReflectionInfo(requests: AsyncIterable<ServerReflectionRequest>): AsyncIterable<Reply> {
    for await (const request of requests)
      yield { validHost: request.host, originalRequest: request, messageResponse: answer(request) }
  }

  router.service(ServerReflection, { serverReflectionInfo })
  router.service(AlphaReflection, { serverReflectionInfo })
  router.service(Health, {
    check({ service }) {
      if (statusOf(service) === Status.SERVICE_UNKNOWN)
        throw new ConnectError('There is no such service.', Code.NotFound)
      return { status: statusOf(service) }
    },
    async *watch({ service }, { signal }) {
      for (let last: Status | undefined; ; await sleep(systemClock, WATCH_INTERVAL_MS, signal)) {
        if (statusOf(service) === last) continue
        last = statusOf(service)
        yield { status: last }
      }
    },
  })
}
