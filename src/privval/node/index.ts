/**
 * Both ends of the link between a node and its remote signer, and a validator's files.
 * @module ringsum/privval/node
 */
export { type PrivvalAddress, parsePrivvalAddress } from './address.js'
export {
  createPrivvalClient,
  createSignerClient,
  type PrivvalClient,
  type PrivvalClientOptions,
  type SignerClient,
  type SignerClientOptions,
} from './client.js'
export { type DialOptions, dialNode, type NodeLink } from './dialer.js'
export {
  type FileValidator,
  generateFileValidator,
  loadFileValidator,
  readValidatorKey,
  saveFileValidator,
  upgradeFileValidator,
  type ValidatorFiles,
} from './file-validator.js'
export { ensureIdentity } from './identity-file.js'
export { listenForSigner, type SignerListener, type SignerListenerOptions } from './listener.js'
export { noisePeerIdOf } from './noise-identity.js'
export { peerIdOf } from './secret-connection.js'
export { createSignStateFile, openSignStateFile, readSignStateFile } from './state-file.js'
export { createSignStateFolder } from './state-folder.js'
