/**
 * A consensus key in a Ledger's Tendermint validator app.
 * @example
 * import { openLedgerSigner } from 'ringsum/keys/ledger'
 *
 * const signer = await openLedgerSigner()
 * @module ringsum/keys/ledger
 */

import { equalBytes } from '../../internal/bytes.js'
import { disposable } from '../../internal/disposable.js'
import { ignore } from '../../internal/environment.js'
import { createLimiter } from '../../internal/limiter.js'
import { requireOptional } from '../../internal/node/optional.js'
import { askDevice, createDeviceSigner, type DeviceSigner } from '../device.js'

const NAME = 'Ledger'
const CLASS = 0x56
const [GET_PUBLIC_KEY, SIGN] = [1, 2]
const CHUNK_BYTES = 250
const MAX_CHUNKS = 255
const SUCCESS = 0x9000

const REFUSALS: Readonly<Record<number, string>> = {
  27012: 'It signs only votes and proposals, up to round 255.',
  27013: 'It has signed this step or a later one since its app was opened.',
}

/** A link to the device, as Ledger's own transports are. */
export interface LedgerTransport {
  /** Sends a command, and gives the answer with its two status bytes. */
  exchange(apdu: Buffer): Promise<Uint8Array>
  close(): Promise<void>
}

/** Options of {@link openLedgerSigner}. */
export interface LedgerOptions {
  /** The USB device. Default: the first Ledger. */
  path?: string
  /** Runs again after a failure. Default: USB, by the package `@ledgerhq/hw-transport-node-hid-noevents`. */
  connect?(): Promise<LedgerTransport>
}

function overUsb(path = ''): () => Promise<LedgerTransport> {
  type Package = { default: { open(path: string): Promise<LedgerTransport> } }
  const usb = requireOptional<Package>('@ledgerhq/hw-transport-node-hid-noevents', NAME).default
  return () => usb.open(path)
}

/**
 * An Ed25519 signer. The app signs only votes and proposals, and asks its owner to confirm the first.
 * @throws `package/missing`, `signer/unavailable`
 */
export async function openLedgerSigner({
  path,
  connect = overUsb(path),
}: LedgerOptions = {}): Promise<DeviceSigner & AsyncDisposable> {
  const inTurn = createLimiter(1)
  let transport: LedgerTransport | undefined

  async function close(): Promise<void> {
    const old = transport
    transport = undefined
    await old?.close().catch(ignore)
  }

  async function send(instruction: number, p1 = 0, p2 = 0, data: Uint8Array = Buffer.alloc(0)): Promise<Uint8Array> {
    transport ??= await connect()
    const command = Buffer.from([CLASS, instruction, p1, p2, data.length, ...data])
    const answer = await transport.exchange(command).catch((error) => close().then(() => Promise.reject(error)))
    const status = Buffer.from(answer).readUint16BE(answer.length - 2)
    if (status !== SUCCESS)
      throw new Error(
        `status 0x${status.toString(16)}. ${REFUSALS[status] ?? 'Unlock it, and open the validator app.'}`,
      )
    return Uint8Array.from(answer.subarray(0, -2))
  }

  async function readKey(): Promise<Uint8Array> {
    const key = await inTurn(() => send(GET_PUBLIC_KEY))
    if (key.length !== 32) throw new Error('the app that is open gave no Ed25519 key.')
    return key
  }

  async function sign(message: Uint8Array, signal: AbortSignal): Promise<Uint8Array> {
    signal.throwIfAborted()
    const chunks = Math.ceil(message.length / CHUNK_BYTES)
    if (chunks < 1 || chunks > MAX_CHUNKS) throw new Error(`it signs from 1 to ${MAX_CHUNKS * CHUNK_BYTES} bytes.`)
    let answer: Uint8Array = Buffer.alloc(0)
    for (let i = 0; i < chunks; i++)
      answer = await send(SIGN, i + 1, chunks, message.subarray(i * CHUNK_BYTES, (i + 1) * CHUNK_BYTES))
    if (answer.length === 0) throw new Error('it gave no signature. Confirm the first vote on the device.')
    return answer
  }

  const publicKey = await askDevice(NAME, readKey).catch((error) => close().then(() => Promise.reject(error)))
  return disposable(
    createDeviceSigner({
      name: NAME,
      curve: 'ed25519',
      publicKey,
      format: 'compact',
      signsOnlyVotes: true,
      sign: (message, signal) => inTurn(() => sign(message, signal)),
      async check() {
        if (!equalBytes(await readKey(), publicKey)) throw new Error('this is another device.')
      },
      close,
    }),
  )
}
