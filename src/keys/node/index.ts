/**
 * Keys on disk: our keystore, locksign's, and pocketd's keyrings.
 * @module ringsum/keys/node
 */

export { type Keyring, secretKeyOf } from '../keyring.js'
export { type HeldSigner, holdSecret } from './held.js'
export { type KeyFile, type KeyRecord, parseKeyFile, sealKeyFile } from './key-file.js'
export { type KeyringOptions, openKeyring, type PocketdKeyring, writeTestKeyring } from './keyring.js'
export { type Keystore, type NewKey, openKeystore } from './keystore.js'
export { openRelayKeyring } from './relay-keyring.js'
