/**
 * Keys in an HSM, through its PKCS#11 module. Needs the package `pkcs11js`.
 * @example
 * const signer = await openPkcs11Signer({ module: '/usr/lib/softhsm/libsofthsm2.so', pin, label: 'hot' })
 * @module ringsum/keys/pkcs11
 */

import { messageOf } from '../../errors/index.js'
import { disposable } from '../../internal/disposable.js'
import { createLimiter, type Limiter } from '../../internal/limiter.js'
import { requireOptional } from '../../internal/node/optional.js'
import {
  askDevice,
  createDeviceSigner,
  curveNamedIn,
  type DeviceKey,
  type DeviceSigner,
  deviceKeyOf,
} from '../device.js'

const NAME = 'PKCS#11'
// The standard's numbers.
const [CKA_CLASS, CKA_LABEL, CKA_ID, CKA_EC_PARAMS, CKA_EC_POINT] = [0x0, 0x3, 0x102, 0x180, 0x181]
const [CKO_PUBLIC_KEY, CKO_PRIVATE_KEY] = [2, 3]
const [CKM_ECDSA, CKM_EDDSA] = [0x1041, 0x1057]
const CKF_SERIAL_SESSION = 4
const CKU_USER = 1

// A signature holds one of Node's four threads, and often the module's own lock. With a turn for each key, a slow
// device would stall every other key and every write. A module belongs to the process, and so does its turn.
const turns = /* @__PURE__ */ new Map<string, Limiter>()

type Handle = Buffer
type Attribute = { type: number; value?: number | string | Buffer }

interface Library {
  load(path: string): void
  C_Initialize(options: { flags: number }): void
  C_GetSlotList(withToken: boolean): Handle[]
  C_GetTokenInfo(slot: Handle): { label: string; flags: number }
  C_OpenSession(slot: Handle, flags: number): Handle
  C_CloseSession(session: Handle): void
  C_Login(session: Handle, user: number, pin: string): void
  C_FindObjectsInit(session: Handle, template: Attribute[]): void
  C_FindObjects(session: Handle, most: number): Handle[]
  C_FindObjectsFinal(session: Handle): void
  C_GetAttributeValue(session: Handle, object: Handle, template: Attribute[]): { value: Buffer }[]
  C_SignInit(session: Handle, mechanism: { mechanism: number }, key: Handle): void
  C_SignAsync(session: Handle, data: Buffer, room: Buffer): Promise<Buffer>
}

/** Options of {@link openPkcs11Signer}. The key pair is found by `label`, `id` or both. */
export interface Pkcs11Options {
  /** The path of the vendor's library. */
  module: string
  /** For a YubiHSM: the authentication key's id in four hex digits, then its password. */
  pin: string
  /** The token's label. Needed only if there are several. */
  token?: string
  label?: string
  id?: Uint8Array
}

/** A module is shared by the whole process, so another key may have done this step already. */
function unlessDone(step: () => void): void {
  try {
    step()
  } catch (error) {
    if (!messageOf(error).includes('_ALREADY_')) throw error
  }
}

function theOnly(found: Handle[], what: string): Handle {
  if (found.length === 1) return found[0] as Handle
  throw new Error(`${found.length === 0 ? 'no' : 'more than one'} ${what} matches.`)
}

function findToken(library: Library, label: string | undefined): Handle {
  const CKF_TOKEN_INITIALIZED = 0x400
  const slots = library.C_GetSlotList(true).filter((slot) => {
    const info = library.C_GetTokenInfo(slot)
    return label === undefined ? info.flags & CKF_TOKEN_INITIALIZED : info.label.trimEnd() === label
  })
  return theOnly(slots, 'token')
}

function findKey(library: Library, session: Handle, kind: number, { label, id }: Pkcs11Options): Handle {
  library.C_FindObjectsInit(session, [
    { type: CKA_CLASS, value: kind },
    ...(label === undefined ? [] : [{ type: CKA_LABEL, value: label }]),
    ...(id === undefined ? [] : [{ type: CKA_ID, value: Buffer.from(id) }]),
  ])
  const found = library.C_FindObjects(session, 2)
  library.C_FindObjectsFinal(session)
  return theOnly(found, kind === CKO_PUBLIC_KEY ? 'public key' : 'private key')
}

function readKey(library: Library, session: Handle, options: Pkcs11Options): DeviceKey {
  const object = findKey(library, session, CKO_PUBLIC_KEY, options)
  const attribute = (type: number): Buffer =>
    library.C_GetAttributeValue(session, object, [{ type }])[0]?.value as Buffer
  const parameters = attribute(CKA_EC_PARAMS)
  const curve = parameters.includes('edwards25519') ? 'ed25519' : curveNamedIn(parameters)
  // Some modules wrap the point in an OCTET STRING, and some do not.
  return deviceKeyOf(curve, attribute(CKA_EC_POINT).subarray(curve === 'ed25519' ? -32 : -65))
}

/**
 * A signer for a secp256k1, P-256 or Ed25519 key pair on a token. It opens a new session after a failure.
 * @throws `package/missing`, `signer/unavailable`
 */
export async function openPkcs11Signer(options: Pkcs11Options): Promise<DeviceSigner & AsyncDisposable> {
  const CKF_OS_LOCKING_OK = 2
  const library = new (requireOptional<{ PKCS11: new () => Library }>('pkcs11js', NAME).PKCS11)()
  const inTurn = turns.get(options.module) ?? createLimiter(1)
  turns.set(options.module, inTurn)
  let session: Handle | undefined
  let privateKey: Handle | undefined
  let isPinWrong = false

  function closeSession(): void {
    try {
      if (session) library.C_CloseSession(session)
    } catch {
      // It went with the device.
    }
    session = undefined
  }

  async function inSession<T>(work: (session: Handle, privateKey: Handle) => T | Promise<T>): Promise<T> {
    // A few more tries would lock the token.
    if (isPinWrong) throw new Error('the PIN was refused. Correct it, and restart.')
    try {
      if (!session) {
        const opened = library.C_OpenSession(findToken(library, options.token), CKF_SERIAL_SESSION)
        session = opened
        unlessDone(() => library.C_Login(opened, CKU_USER, options.pin))
        privateKey = findKey(library, session, CKO_PRIVATE_KEY, options)
      }
      return await work(session, privateKey as Handle)
    } catch (error) {
      isPinWrong = messageOf(error).includes('CKR_PIN_')
      closeSession()
      throw error
    }
  }

  const key = await askDevice(NAME, async () => {
    library.load(options.module)
    unlessDone(() => library.C_Initialize({ flags: CKF_OS_LOCKING_OK }))
    return inSession((session) => readKey(library, session, options))
  })
  const mechanism = key.curve === 'ed25519' ? CKM_EDDSA : CKM_ECDSA
  return disposable(
    createDeviceSigner({
      ...key,
      name: NAME,
      format: 'compact',
      sign: (data, signal) =>
        inTurn(() => {
          signal.throwIfAborted()
          return inSession((session, privateKey) => {
            library.C_SignInit(session, { mechanism }, privateKey)
            return library.C_SignAsync(session, Buffer.from(data), Buffer.alloc(64))
          })
        }),
      close: () => inTurn(async () => closeSession()),
    }),
  )
}
