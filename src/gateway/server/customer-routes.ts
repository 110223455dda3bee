import { randomBytes } from 'node:crypto'
import { messageOf } from '../../errors/index.js'
import { loadYaml } from '../../internal/node/host/config-file.js'
import { type HttpHandler, type HttpRequest, type HttpResponse, jsonResponse } from '../../net/index.js'
import { adminRoutes, objectIn, Refusal } from '../admin-routes.js'
import { splitUrl } from '../http/route.js'
import type { ApiKey } from '../index.js'
import { apiKey, settingsOfKey } from './config/api-key.js'
import type { DataFolder } from './data/folder.js'
import type { KeyCopy } from './data/keys.js'
import { readUsage } from './data/usage-report.js'

const NAME = /^\w[\w.@+-]{0,63}$/
const USAGE_PARAMETERS = ['since', 'until', 'key', 'by']

export interface Customers {
  /** Those of the config file, as it is now. */
  fileKeys(): readonly ApiKey[] | undefined
  data?: { dir: string; folder: DataFolder; keys: KeyCopy }
}

const newSecret = (): string => randomBytes(24).toString('hex')

/** The file's own reader judges the settings, so that both take the same. One that is `null` is taken out. */
async function keyFrom(settings: Record<string, unknown>): Promise<ApiKey> {
  const text = JSON.stringify(settings, (_, value) => value ?? undefined)
  const { config } = await loadYaml('body', apiKey, { text, strict: true }).catch((error) => {
    throw new Refusal(
      400,
      messageOf(error)
        .replace(/^body(:\d+)?: /gm, '')
        .replace(/^the file/m, 'A key'),
    )
  })
  return config
}

/** The admin port's routes for keys and usage. Any other request goes to `otherwise`. */
export function customerRoutes({ fileKeys, data }: Customers, otherwise: HttpHandler): HttpHandler {
  const isInFile = (name: string): boolean => fileKeys()?.some((key) => key.name === name) ?? false

  async function stored(): Promise<NonNullable<Customers['data']>> {
    if (!data) throw new Refusal(409, 'This needs data_dir in the config file, and then a restart.')
    await data.keys.refresh()
    return data
  }

  async function managed(name: string): Promise<ApiKey> {
    const key = data && (await stored()).keys.all().find((one) => one.name === name)
    if (key) return key
    throw isInFile(name)
      ? new Refusal(409, 'That key is in the config file. Change it there, and reload.')
      : new Refusal(404, 'There is no key of that name.')
  }

  async function replace(name: string, before: ApiKey | undefined, after: ApiKey | undefined): Promise<void> {
    const { folder, keys } = await stored()
    if (after && after.sha256 !== before?.sha256 && fileKeys()?.some(({ sha256 }) => sha256 === after.sha256))
      throw new Refusal(409, 'The config file has that key already.')
    keys.adopt(await folder.replaceKey(name, before, after))
  }

  async function list(): Promise<HttpResponse> {
    const from = (source: string) => (key: ApiKey) => ({ ...settingsOfKey(key), source })
    const others = data ? (await stored()).keys.all() : []
    return jsonResponse(200, { keys: [...(fileKeys() ?? []).map(from('file')), ...others.map(from('admin'))] })
  }

  async function create(request: HttpRequest): Promise<HttpResponse> {
    // Otherwise the first key would shut out every caller there is, and deleting the last would let in anybody.
    if (!fileKeys()) throw new Refusal(409, 'This gateway is open to all. Put `api_keys: []` in its file first.')
    const given = objectIn(request)
    const secret = given.key || given.sha256 ? undefined : newSecret()
    const key = await keyFrom({ ...given, key: secret ?? given.key })
    if (!NAME.test(key.name))
      throw new Refusal(400, 'A name has up to 64 letters, digits and the signs _ . @ + -, and begins with no sign.')
    if (isInFile(key.name)) throw new Refusal(409, 'The config file has a key of that name.')
    await replace(key.name, undefined, key)
    return jsonResponse(201, { ...settingsOfKey(key), key: secret })
  }

  async function change(name: string, changes: Record<string, unknown>, secret?: string): Promise<HttpResponse> {
    const before = await managed(name)
    const keepsSecret = !changes.key && !changes.sha256
    const after = await keyFrom({ ...settingsOfKey(before), ...changes, ...(keepsSecret && { sha256: before.sha256 }) })
    if (after.name !== name) throw new Refusal(400, 'A key cannot be renamed, since its usage is kept under its name.')
    await replace(name, before, after)
    return jsonResponse(200, { ...settingsOfKey(after), key: secret })
  }

  async function remove(name: string): Promise<HttpResponse> {
    await replace(name, await managed(name), undefined)
    return jsonResponse(200, { name, message: 'The key is deleted. Its usage is kept.' })
  }

  async function usage({ url }: HttpRequest): Promise<HttpResponse> {
    const { by, ...query } = Object.fromEntries(new URLSearchParams(splitUrl(url)[1]))
    if (!Object.keys(query).every((name) => USAGE_PARAMETERS.includes(name)))
      throw new Refusal(400, `The parameters are ${USAGE_PARAMETERS.join(', ')}.`)
    return jsonResponse(200, { usage: await readUsage((await stored()).dir, { ...query, by: by?.split(',') }) })
  }

  function rotate(name: string): Promise<HttpResponse> {
    const key = newSecret()
    return change(name, { key }, key)
  }

  return adminRoutes(
    [
      [/^\/admin\/usage$/, { GET: usage }],
      [/^\/admin\/keys$/, { GET: list, POST: create }],
      [
        /^\/admin\/keys\/([^/]+)$/,
        { PATCH: (request, name) => change(name, objectIn(request)), DELETE: (_, name) => remove(name) },
      ],
      [/^\/admin\/keys\/([^/]+)\/rotate$/, { POST: (_, name) => rotate(name) }],
    ],
    otherwise,
  )
}
