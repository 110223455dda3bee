import { type Command, Option } from 'commander'
import { connectChain } from 'ringsum/chain/node'
import { type RelayStep, traceRelay } from 'ringsum/client'
import { isRingsumError, RingsumError } from 'ringsum/errors'
import { isAddress } from 'ringsum/keys'
import { secretKeyOf } from 'ringsum/keys/node'
import { createPooledClient } from 'ringsum/net/node'
import { RPC_TYPES, type RpcType } from 'ringsum/relay'
import { createRingSigner } from 'ringsum/ring'
import { misused, withExample } from '../shared/cli.js'
import { keyringFor } from '../shared/keyring.js'
import { printable, printJson } from '../shared/output.js'
import { type KeyFlags, withKeyFlags, withNodeFlag } from './flags.js'

interface TestRelayFlags extends KeyFlags {
  node: string
  chainId?: string
  app?: string
  from?: string
  supplier?: string
  supplierPublicEndpointOverride?: string
  payload?: string
  method?: string
  path: string
  rpcType?: RpcType
}

async function send(flags: TestRelayFlags, report: (step: RelayStep) => void): Promise<void> {
  const { app, from = app, supplier, payload: body, method, path, rpcType } = flags
  if (from === undefined) throw misused("Give --app with an application's address, or --from with the name of its key.")
  if (app !== undefined && !isAddress(app)) throw misused('--app must be a pokt address. For a key name, use --from.')
  const secretKey = await secretKeyOf(await keyringFor(flags), from)
  const signer = createRingSigner({ secretKey })
  secretKey.fill(0)

  const chain = connectChain({ rpcUrl: flags.node })
  const http = createPooledClient()
  try {
    const actual = await chain.rpc.chainId()
    if (actual !== (flags.chainId ?? actual)) throw misused(`The node is on chain "${actual}", not "${flags.chainId}".`)
    const headers = /^\s*[[{]/.test(body ?? '') ? ([['content-type', 'application/json']] as const) : []
    const request = { applicationAddress: app?.toLowerCase(), method, path, headers, body, rpcType }
    await traceRelay({ chain, http, signer, request, supplier, url: flags.supplierPublicEndpointOverride, report })
  } finally {
    await Promise.all([chain.close(), http.close()])
  }
}

/** A supplier writes the reply, the staked URL and parts of the errors, so all goes through `printable`. */
async function relay(flags: TestRelayFlags): Promise<void> {
  const steps: Record<string, unknown> = {}
  const failure = await send(flags, ({ step, text, facts }) => {
    steps[step] = facts
    if (!flags.json) console.log(`${step.padEnd(12)}${printable(text)}`)
  }).catch((error) => {
    if (!isRingsumError(error)) throw error
    return { code: error.code, message: error.message, details: error.details }
  })
  if (flags.json) printJson({ ok: !failure, ...steps, error: failure })
  if (failure) throw new RingsumError(failure.code, printable(failure.message))
}

export function addRelayCommand(program: Command): void {
  const command = program
    .command('relay')
    .description('send one paid test relay, and show each step')
    .option('--app <address>', "the application that pays; default: the key's own address")
    .option('--from <key>', "the name or address of the application's key, or its gateway's; default: that of --app")
    .option('--payload <body>', 'the request body, such as a JSON-RPC call')
    .option('--path <path>', 'the path and query', '/')
    .option('--method <method>', 'default: POST with a payload, and GET without')
    .addOption(
      new Option('--rpc-type <type>', 'default: json_rpc if the payload looks like it, or else rest').choices(
        Object.keys(RPC_TYPES).filter((type) => type !== 'websocket' && type !== 'grpc'),
      ),
    )
    .option('--supplier <address>', "an operator of this session; default: the session's first")
    .option('--supplier-public-endpoint-override <url>', 'where to send it, in place of the staked URL')
    .option('--chain-id <id>', 'the chain that the node must be on')
  withExample(
    withKeyFlags(withNodeFlag(command)),
    `--from app --payload '{"jsonrpc":"2.0","id":1,"method":"eth_blockNumber"}'`,
  ).action(relay)
}
