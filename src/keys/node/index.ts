/**
 * pocketd's keyrings on disk.
 * @module ringsum/keys/node
 */
export { type Keyring, type KeyringOptions, openKeyring, writeTestKeyring } from './keyring.js'
