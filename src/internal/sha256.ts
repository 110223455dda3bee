import { sha256Into } from '#platform'

export { sha256Into }

/** SHA-256, by the platform where it has a synchronous one, which is several times faster than JavaScript. */
export const sha256 = (bytes: Uint8Array): Uint8Array => sha256Into(bytes, new Uint8Array(32), 0)
