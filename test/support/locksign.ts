/** A key file of locksign's, made with Python's `cryptography`. Its password is `test`, and its key 0x11 × 32. */
export const LOCKSIGN_KEY = {
  version: 1,
  key_id: 'hot-wallet',
  chain: 'Ethereum',
  salt: 'AAECAwQFBgcICQoLDA0ODw==',
  nonce: 'AAECAwQFBgcICQoL',
  ciphertext: 'vv7UpT1/+d6FN4s/yYzEJaULq0SBUddj5Z/ItWIhPvbRJ/ucqMET+PJJ2E7CBZYo',
  public_key: '0x19E7E376E7C213B7E7e7e46cc70A5dD086DAff2A',
  created_at: 1_704_067_200,
}
