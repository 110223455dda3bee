import { type Loaded, outlineOf } from '../../shared/config-file.js'
import { expandHome } from '../../shared/files.js'
import { fkmsFormat } from '../feeds/fkms-file.js'
import type { ConfigFormat, SignerSettings } from '../settings.js'
import { locksignFormat } from './locksign.js'
import { ownFormat } from './own.js'
import { sagaFormat } from './saga.js'
import { tmkmsFormat } from './tmkms.js'

/** The first that matches reads the file. Ours reads what none of them does. */
const PEER_FORMATS: readonly ConfigFormat[] = [
  fkmsFormat,
  tmkmsFormat,
  sagaFormat,
  locksignFormat, // last, since fkms has tables of the same names
]

export async function loadSettings(path: string): Promise<Loaded<SignerSettings>> {
  const file = expandHome(path)
  const outline = await outlineOf(file)
  return (PEER_FORMATS.find((format) => format.matches(outline)) ?? ownFormat).load(file)
}
