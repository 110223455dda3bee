/**
 * Keys in an HSM, through its PKCS#11 module. Needs the package `pkcs11js`.
 * @example
 * import { openPkcs11Signer } from 'ringsum/keys/pkcs11'
 *
 * const signer = await openPkcs11Signer({ module: '/usr/lib/softhsm/libsofthsm2.so', pin, label: 'hot' })
 * @module ringsum/keys/pkcs11
 */

import { messageOf } from '../../errors/index.js'
import { disposable } from '../../internal/disposable.js'
import { ignore } from '../../internal/environment.js'
import { createLimiter, type Limiter } from '../../internal/limiter.js'
import { resolveOptional } from '../../internal/node/optional.js'
import {
  askDevice,
  createDeviceSigner,
  curveNamedIn,
  type DeviceKey,
  type DeviceSigner,
  deviceKeyOf,
} from '../device.js'
import { type Handle, type Host, startHost } from './host.js'

const NAME = 'PKCS#11'
// The standard's numbers.
const [CKA_CLASS, CKA_LABEL, CKA_ID, CKA_EC_PARAMS, CKA_EC_POINT] = [0x0, 0x3, 0x102, 0x180, 0x181]
const [CKO_PUBLIC_KEY, CKO_PRIVATE_KEY] = [2, 3]
const [CKM_ECDSA, CKM_EDDSA] = [0x1041, 0x1057]
const [CKF_OS_LOCKING_OK, CKF_SERIAL_SESSION, CKF_TOKEN_INITIALIZED] = [0x2, 0x4, 0x400]
const CKU_USER = 1

interface Shared {
  inTurn: Limiter
  users: number
  host?: Host
}

// A device on USB has one owner, so all the keys of a module share one host, and take turns in it.
const modules = /* @__PURE__ */ new Map<string, Shared>()

/** Options of {@link openPkcs11Signer}. The key pair is found by `label`, `id` or both. */
export interface Pkcs11Options {
  /** The path of the vendor's library. */
  module: string
  /** For a YubiHSM: the authentication key's id in four hex digits, then its password. */
  pin: string
  /** The token's label. Needed only if there are several. */
  token?: string
  /** The number of the token's slot, in place of its label. */
  slot?: number
  label?: string
  id?: Uint8Array
}

function theOnly(found: Handle[], what: string): Handle {
  if (found.length === 1) return found[0] as Handle
  throw new Error(`${found.length === 0 ? 'no' : 'more than one'} ${what} matches.`)
}

async function findToken({ call }: Host, { token, slot }: Pkcs11Options): Promise<Handle> {
  const found: Handle[] = []
  for (const handle of await call('C_GetSlotList', true)) {
    if (slot !== undefined && handle.readUInt32LE() !== slot) continue
    const { flags, label } = await call('C_GetTokenInfo', handle)
    if (token === undefined ? flags & CKF_TOKEN_INITIALIZED : label.trimEnd() === token) found.push(handle)
  }
  return theOnly(found, 'token')
}

interface Session extends Host {
  handle: Handle
}

async function findKey({ call, handle }: Session, kind: number, { label, id }: Pkcs11Options): Promise<Handle> {
  await call('C_FindObjectsInit', handle, [
    { type: CKA_CLASS, value: kind },
    ...(label === undefined ? [] : [{ type: CKA_LABEL, value: label }]),
    ...(id === undefined ? [] : [{ type: CKA_ID, value: Buffer.from(id) }]),
  ])
  const found = await call('C_FindObjects', handle, 2)
  await call('C_FindObjectsFinal', handle)
  return theOnly(found, kind === CKO_PUBLIC_KEY ? 'public key' : 'private key')
}

async function readKey(session: Session, options: Pkcs11Options): Promise<DeviceKey> {
  const object = await findKey(session, CKO_PUBLIC_KEY, options)
  const attribute = async (type: number): Promise<Buffer> =>
    (await session.call('C_GetAttributeValue', session.handle, object, [{ type }]))[0]?.value as Buffer
  const parameters = await attribute(CKA_EC_PARAMS)
  const curve = parameters.includes('edwards25519') ? 'ed25519' : curveNamedIn(parameters)
  // Some modules wrap the point in an OCTET STRING, and some do not.
  return deviceKeyOf(curve, (await attribute(CKA_EC_POINT)).subarray(curve === 'ed25519' ? -32 : -65))
}

async function loadModule(binding: string, module: string): Promise<Host> {
  const host = startHost(binding)
  try {
    await host.call('load', module)
    await host.call('C_Initialize', { flags: CKF_OS_LOCKING_OK })
    return host
  } catch (error) {
    host.stop()
    throw error
  }
}

/**
 * A signer for a secp256k1, P-256 or Ed25519 key pair on a token. It opens a new session after a failure. The module
 * runs in a child process, which is replaced if it hangs or crashes.
 * @throws `package/missing`, `signer/unavailable`
 */
export async function openPkcs11Signer(options: Pkcs11Options): Promise<DeviceSigner & AsyncDisposable> {
  const binding = resolveOptional('pkcs11js', NAME)
  const shared = modules.get(options.module) ?? { inTurn: createLimiter(1), users: 0 }
  modules.set(options.module, shared)
  shared.users++
  let session: Session | undefined
  let privateKey: Handle
  let isPinWrong = false
  let isClosed = false

  async function logIn(): Promise<Session> {
    if (!shared.host?.isAlive()) shared.host = await loadModule(binding, options.module)
    const { host } = shared
    session = { ...host, handle: await host.call('C_OpenSession', await findToken(host, options), CKF_SERIAL_SESSION) }
    await host.call('C_Login', session.handle, CKU_USER, options.pin).catch((error) => {
      // A login holds for the whole token, so another key may have made it.
      if (!messageOf(error).includes('_ALREADY_')) throw error
    })
    privateKey = await findKey(session, CKO_PRIVATE_KEY, options)
    return session
  }

  async function closeSession(): Promise<void> {
    // It may have gone with the device.
    await session?.call('C_CloseSession', session.handle).catch(ignore)
    session = undefined
  }

  const inSession = <T>(signal: AbortSignal, work: (session: Session) => Promise<T>): Promise<T> =>
    shared.inTurn(async () => {
      signal.throwIfAborted()
      if (isClosed) throw new Error('the key was closed.')
      // A few more tries would lock the token.
      if (isPinWrong) throw new Error('the PIN was refused. Correct it, and restart.')
      try {
        return await work(session?.isAlive() ? session : await logIn())
      } catch (error) {
        isPinWrong = messageOf(error).includes('CKR_PIN_')
        await closeSession()
        throw error
      }
    })

  async function close(): Promise<void> {
    if (isClosed) return
    isClosed = true
    await shared.inTurn(async () => {
      await closeSession()
      if (--shared.users > 0) return
      // A YubiHSM has few sessions, and would keep ours until they time out.
      await shared.host?.call('C_Finalize').catch(ignore)
      shared.host?.stop()
    })
  }

  const key = await askDevice(NAME, (signal) => inSession(signal, (opened) => readKey(opened, options))).catch(
    (error) => close().then(() => Promise.reject(error)),
  )
  const mechanism = key.curve === 'ed25519' ? CKM_EDDSA : CKM_ECDSA
  const sign = (data: Uint8Array, signal: AbortSignal): Promise<Uint8Array> =>
    inSession(signal, async ({ call, handle }) => {
      await call('C_SignInit', handle, { mechanism }, privateKey)
      return call('C_SignAsync', handle, Buffer.from(data), Buffer.alloc(64))
    })
  return disposable(createDeviceSigner({ ...key, name: NAME, format: 'compact', sign, close }))
}
