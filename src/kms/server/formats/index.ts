import { existsSync } from 'node:fs'
import { RingsumError } from '../../../errors/index.js'
import { type LoadedConfig, outlineOf } from '../../../internal/node/host/config-file.js'
import { type ConfigFileFormat, editorSchemaOf } from '../../../internal/node/host/config-schema.js'
import { expandHome } from '../../../internal/node/host/files.js'
import { FKMS_TEMPLATE, fkmsFormat } from '../feeds/fkms-file.js'
import type { ConfigFormat, SignerConfig } from '../settings.js'
import { cosmosKmsFormat } from './cosmos-kms.js'
import { hashSignerFromEnvironment } from './hash-signer.js'
import { locksignDefaults, locksignFormat } from './locksign.js'
import { ownFile, ownFormat, TEMPLATE } from './own.js'
import { sagaFormat } from './saga.js'
import { tmkmsFormat } from './tmkms.js'

/** The first that matches reads the file. Ours reads what none of them does. */
const PEER_FORMATS: readonly ConfigFormat[] = [
  fkmsFormat,
  tmkmsFormat,
  sagaFormat,
  cosmosKmsFormat,
  locksignFormat, // last, since fkms has tables of the same names
]

async function loadSignerFile(path: string): Promise<LoadedConfig<SignerConfig>> {
  const file = expandHome(path)
  const outline = await outlineOf(file)
  return (PEER_FORMATS.find((format) => format.matches(outline)) ?? ownFormat).load(file)
}

/** Ours, and then the two where locksign looks. */
const USUAL_FILES = ['signer.yaml', 'config.toml', '/etc/locksign/config.toml']

/**
 * Reads a signer's file, and tells its format from its contents unless `format` names it. It opens no key and no
 * connection. With no file, it looks for the hash signer's variables, a usual file, and then locksign's variables.
 * @throws `config/missing`, `config/unreadable`, and `config/invalid` with every problem and its line.
 */
export async function loadSignerConfig(
  named?: string,
  { format }: { format?: 'fkms' } = {},
): Promise<LoadedConfig<SignerConfig>> {
  if (named) return format ? fkmsFormat.load(named) : loadSignerFile(named)
  if (process.env.MNEMONIC || process.env.AUTHORIZED_ADDRESSES) return hashSignerFromEnvironment()
  const usual = USUAL_FILES.find((file) => existsSync(file))
  if (usual) return loadSignerFile(usual)
  if (Object.keys(process.env).some((variable) => variable.startsWith('LOCKSIGN_'))) return locksignDefaults()
  throw new RingsumError(
    'config/missing',
    'There is no signer.yaml here. Pass --config, or run `quickstart` or `config init`.',
  )
}

/** The template and the JSON Schema of our own format, and the template of fkms's. */
export const signerFormats: { own: ConfigFileFormat; fkms: Pick<ConfigFileFormat, 'template'> } = {
  own: { template: TEMPLATE, jsonSchema: () => editorSchemaOf(ownFile) },
  fkms: { template: FKMS_TEMPLATE },
}
