// A typedoc plugin. It groups pages by reader as the README does, paths as the front page does, and names by task.
import { readFileSync } from 'node:fs'
import { relative } from 'node:path'
import { Comment, CommentTag, Converter, ReflectionKind } from 'typedoc'

/** The tasks of each large path, with the source files whose names serve them. The first that matches decides. */
const TASKS = {
  chain: { Delegations: /application_pb/, "The chain's records": /gen\/|settlements/, 'Reading the chain': /./ },
  client: {
    'Ethereum and subscriptions': /eip1193|sockets/,
    'Many services': /router/,
    Tracing: /tracing/,
    'Sending relays': /./,
  },
  cosmos: { 'Reading a node': /rpc|query|abci/, Fees: /fees/, 'Sending transactions': /./ },
  don: {
    'Calling a DON': /client|members/,
    'Writing a handler': /handlers|outcomes/,
    'Logging in': /handshake/,
    Messages: /./,
  },
  evm: { 'Signing with viem': /account/, Addresses: /address/, 'Transactions and messages': /./ },
  gateway: {
    'Writing a service type': /service-types|client\//,
    'Watching a gateway': /observations|reporter|spend|status|admin|rpc-routes|gen\//,
    'Relaying over another network': /protocol/,
    'Running a gateway': /./,
  },
  keys: {
    'Using the signer server': /client|gen\/|purpose/,
    'Importing keys': /foreign|hex|mnemonic/,
    Addresses: /address/,
    Signing: /./,
  },
  kms: {
    'Serving an API': /apis\/|api\.ts|status|operations/,
    'Callers and second factors': /auth\//,
    'State and the audit log': /pipeline\/(audit|limits|records|state)/,
    'Running a signer': /./,
  },
  miner: {
    'Storing relays': /store\//,
    'Claims and proofs': /claims\//,
    'Building your own': /authenticator|meter|serve\/miner|directory|terms/,
    'Running a relayminer': /./,
  },
  policy: { 'Decoding requests': /evm|solana|intent/, Rules: /./ },
  privval: { 'Key and state files': /formats/, 'Sign bytes': /sign-bytes|consensus-key|scalar/, 'Signing votes': /./ },
  relay: { 'Claims and proofs': /claims|proof_pb/, 'Signing and hashing': /signing|hashing/, Messages: /./ },
  session: { Rings: /ring\.ts|application_pb/, 'Heights and prices': /windows|shared_pb/, Sessions: /./ },
  tss: { 'Prices and packets': /packet|ticks|originators/, 'Groups and signatures': /./ },
  wallet: { 'Keplr, Ledger and CosmJS': /amino|offline/, 'Accounts and payments': /./ },
}

/** A path's last task, which takes the rest of its names, is its main one. */
export const groupOrder = [
  'For everyone',
  'Functions',
  ...Object.values(TASKS).map((tasks) => Object.keys(tasks).at(-1)),
  '*',
]

/** Gives the heading under which a Markdown file has some text. */
function headingOver(file, text) {
  const sections = readFileSync(file, 'utf8').split(/^### /m).slice(1)
  return sections.find((section) => section.includes(text))?.split('\n')[0]
}

function setGroup(reflection, title) {
  reflection.comment ??= new Comment()
  reflection.comment.blockTags.push(new CommentTag('@group', [{ kind: 'text', text: title }]))
}

export function load(app) {
  function group({ project }) {
    const missing = (what) => app.logger.warn(`${what} is under no heading.`)
    for (const page of project.documents ?? []) {
      const file = relative('.', project.files.getReflectionPath(page))
      page.name = /^# (.*)/m.exec(readFileSync(file, 'utf8'))[1]
      page.frontmatter.group = headingOver('README.md', `(${file})`) ?? missing(`In the README, ${file}`)
    }
    for (const module of project.getChildrenByKind(ReflectionKind.Module)) {
      const heading = headingOver('scripts/site/front-page.md', `{@link ${module.name}!`)
      setGroup(module, heading ? `Reference: ${heading}` : missing(`On the front page, ${module.name}`))
      const tasks = Object.entries(TASKS[module.name.replace('ringsum/', '')] ?? {})
      for (const name of module.children ?? []) {
        const file = project.getSymbolIdFromReflection(name)?.packagePath ?? ''
        const [task] =
          tasks.find(([, files]) => files.test(file.replace(/^src\/\w+\/(?=\w+\.ts)/, ''))) ?? tasks.at(-1) ?? []
        if (task) setGroup(name, task)
      }
    }
  }
  app.converter.on(Converter.EVENT_RESOLVE_BEGIN, group)
}
