// tmkms's ways to name a key on a device, which Saga's files share.

import { existsSync } from 'node:fs'
import * as z from 'zod'
import { messageOf, RingsumError } from '../../../errors/index.js'
import { field, name, url } from '../../../internal/node/host/config-fields.js'
import { readNamedFile } from '../../../internal/node/host/files.js'
import { type OpenKey, openDevice } from '../devices.js'
import type { KeySource } from '../settings.js'

const MODULE_VARIABLE = 'YUBIHSM_PKCS11_MODULE'
const MODULE_PATHS = [
  '/usr/lib/x86_64-linux-gnu/pkcs11/yubihsm_pkcs11.so',
  '/usr/lib/aarch64-linux-gnu/pkcs11/yubihsm_pkcs11.so',
  '/usr/lib64/pkcs11/yubihsm_pkcs11.so',
  '/usr/local/lib/pkcs11/yubihsm_pkcs11.so',
  '/usr/local/lib/pkcs11/yubihsm_pkcs11.dylib',
]

export const objectId = field('an object id, from 1 to 65535', (text) =>
  /^\d{1,5}$/.test(text) && Number(text) >= 1 && Number(text) <= 0xffff ? Number(text) : undefined,
)

export const yubiHsmFields = {
  adapter: z.looseObject({ type: name, addr: name.optional() }).optional(),
  auth: z
    .strictObject({ key: objectId, password: z.string().optional(), password_file: name.optional() })
    .refine(({ password, password_file }) => password ?? password_file, 'needs password or password_file'),
  serial_number: name.optional(),
}

export const fortanixFields = { api_endpoint: url('https', 'http'), api_key: name }
export const fortanixKeyFields = { key_id: name.optional(), key_name: name.optional() }
export const namesFortanixKey = [
  ({ key_id, key_name }: Fields<typeof fortanixKeyFields>) => key_id ?? key_name,
  'needs key_id or key_name',
] as const

type Fields<S extends z.ZodRawShape> = z.output<z.ZodObject<S>>

const sourceOf =
  (id: string, open: () => Promise<OpenKey>): KeySource =>
  async ({ own }) => [{ id, purpose: 'consensus', signer: own(await open()) }]

export const ledgerKey = (id: string): KeySource => sourceOf(id, () => openDevice({ provider: 'ledger' }))

export function fortanixKey(id: string, given: Fields<typeof fortanixFields & typeof fortanixKeyFields>): KeySource {
  const key = given.key_id ? { kid: given.key_id } : { name: given.key_name as string }
  return sourceOf(id, () =>
    openDevice({ provider: 'fortanix', endpoint: given.api_endpoint, apiKey: given.api_key, key }),
  )
}

function yubiHsmAdvice({ adapter, serial_number }: Fields<typeof yubiHsmFields>): string {
  const usb = `yhusb://${serial_number ? `serial=${serial_number}` : ''}`
  return [
    "A YubiHSM is reached through Yubico's PKCS#11 module:",
    "  1. Install Yubico's yubihsm-pkcs11, and run `npm install pkcs11js` where ringsum is installed.",
    `  2. Write the line "connector = ${adapter?.addr?.replace(/^tcp:/, 'http:') ?? usb}" into a file, and set YUBIHSM_PKCS11_CONF to its path.`,
    `  3. Unless the module is in its usual place, set ${MODULE_VARIABLE} to the path of yubihsm_pkcs11.so.`,
  ].join('\n')
}

export function yubiHsmKey(id: string, given: Fields<typeof yubiHsmFields>, object: number): KeySource {
  const { key, password, password_file } = given.auth
  const hex = (objectId: number): string => objectId.toString(16).padStart(4, '0')
  return sourceOf(id, async () => {
    const pin =
      hex(key) + (password ?? (await readNamedFile(password_file as string, "the YubiHSM's password")).trimEnd())
    try {
      const module = process.env[MODULE_VARIABLE] || MODULE_PATHS.find((path) => existsSync(path))
      if (!module) throw new Error('Its module was not found.')
      return await openDevice({ provider: 'pkcs11', module, pin, id: Buffer.from(hex(object), 'hex') })
    } catch (error) {
      const message = `Could not use key ${object} of the YubiHSM. ${messageOf(error)}\n${yubiHsmAdvice(given)}`
      throw new RingsumError('signer/unavailable', message)
    }
  })
}
