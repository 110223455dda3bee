import type { Command } from 'commander'
import { createAat } from 'ringsum/aat'
import { RingsumError } from 'ringsum/errors'
import { createEd25519Signer, type Signer } from 'ringsum/keys'
import { readTextFile } from 'ringsum/server'
import { withExample } from '../shared/cli.js'
import { askSecret } from '../shared/secrets.js'

/** Morse exports a key as its seed and its public key, in a row. */
function signerIn(text: string | undefined): Signer<'ed25519'> {
  const [, seed, publicKey] = /^\s*(?:0x)?([\da-f]{64})([\da-f]{64})?\s*$/i.exec(text ?? '') ?? []
  const signer = seed && createEd25519Signer({ secretKey: Buffer.from(seed, 'hex') })
  if (signer && (!publicKey || Buffer.from(publicKey, 'hex').equals(signer.publicKey))) return signer
  throw new RingsumError(
    'key/invalid',
    "The application's key must be 128 hex digits, as `pocket accounts export-raw` prints, or the first 64.",
  )
}

export function addAatCommand(program: Command): void {
  withExample(program.command('create-aat'), '--key-file app.key <clientPublicKey>')
    .description("print a Morse token that lets a client spend an application's stake")
    .argument('[clientPublicKey]', "in hex; default: the application's own")
    .option('--key-file <file>', "the application's secret key, in hex; default: standard input")
    .option('--json', 'print it on one line')
    .action(async (client: string | undefined, { keyFile, json }: { keyFile?: string; json?: boolean }) => {
      const application = signerIn(
        keyFile
          ? await readTextFile(keyFile, { whenMissing: 'Check --key-file' })
          : await askSecret("The application's secret key"),
      )
      const clientPublicKey = client?.replace(/^0x/i, '') ?? Buffer.from(application.publicKey).toString('hex')
      console.log(JSON.stringify(await createAat({ application, clientPublicKey }), undefined, json ? 0 : 2))
    })
}
