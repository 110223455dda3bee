import { RingsumError } from '../../errors/index.js'
import { isAddress } from '../../keys/address.js'
import { addressIn, expandNames, type Keyring, namesByAddress, noKeyFor } from '../../keys/keyring.js'
import { createSecp256k1Signer, type Signer } from '../../keys/signer.js'

/** So many messages still fit a node's megabyte for a simulation, which travels as hex. */
const MAX_ACCOUNTS = 1000

export interface Account {
  address: string
  /** The key's name, if the account was asked for by one. */
  name?: string
}

/** Finds accounts by a key's name, a pattern or an address. The keyring is opened only when one of its keys is needed. */
export interface Accounts {
  one(nameOrAddress: string): Promise<Account>
  /** Each account is there once, however many of the names stand for it. */
  all(names: readonly string[]): Promise<Account[]>
  signerOf(account: Account): Promise<Signer<'secp256k1'>>
}

export function requireFew(accounts: readonly unknown[]): void {
  if (accounts.length <= MAX_ACCOUNTS) return
  throw new RingsumError('argument/invalid', `Name at most ${MAX_ACCOUNTS} accounts at a time, not ${accounts.length}.`)
}

export function createAccounts(source: Keyring | (() => Promise<Keyring>)): Accounts {
  let opened: Promise<Keyring> | undefined
  let index: Promise<Map<string, string>> | undefined
  function keyring(): Promise<Keyring> {
    opened ??= typeof source === 'function' ? source() : Promise.resolve(source)
    return opened
  }

  async function one(text: string): Promise<Account> {
    if (isAddress(text)) return { address: text.toLowerCase() }
    // The text is not repeated, since it may be a secret that was pasted by mistake.
    if (/^(pokt1\w{30,}|(0x)?[\da-f]{64})$/i.test(text) && !(await (await keyring()).names()).includes(text))
      throw new RingsumError('argument/invalid', 'An account is neither a key nor a pokt address. Check it for a typo.')
    return { name: text, address: await addressIn(await keyring(), text) }
  }

  return {
    one,
    async all(names) {
      const accounts = new Map<string, Account>()
      for (const name of await expandNames(names, async () => (await keyring()).names())) {
        const account = await one(name)
        if (!accounts.has(account.address)) accounts.set(account.address, account)
      }
      return [...accounts.values()]
    },
    async signerOf({ address, name }) {
      if (name === undefined) index ??= keyring().then(namesByAddress)
      const found = name ?? (await index)?.get(address)
      if (found === undefined) throw noKeyFor(address)
      const secretKey = await (await keyring()).secretKey(found)
      const signer = createSecp256k1Signer({ secretKey })
      secretKey.fill(0)
      return signer
    },
  }
}
