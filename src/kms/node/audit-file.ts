import { createHash } from 'node:crypto'
import { createReadStream } from 'node:fs'
import { type FileHandle, open } from 'node:fs/promises'
import { dirname } from 'node:path'
import { RingsumError } from '../../errors/index.js'
import { disposable } from '../../internal/disposable.js'
import { createGroupCommit } from '../../internal/group-commit.js'
import { stringifyJson } from '../../internal/json.js'
import { codeOf, makeFolder, syncFolder } from '../../internal/node/files.js'
import { type AuditEntry, type AuditLog, MAX_INTENT_BYTES } from '../pipeline/audit.js'

// A line is `{"v":1,"seq":N,…,"hash":"H"}`. H is the SHA-256 of the last line's H, then this line up to `,"hash"`.
const LINE = /^(\{"v":1,"seq":(\d+),.*),"hash":"([0-9a-f]{64})"\}$/s
const GENESIS: AuditHead = { entries: 0, hash: '0000000000000000000000000000000000000000000000000000000000000000' }
const MAX_LINE_BYTES = 2 * MAX_INTENT_BYTES
/** Refusals cost their caller nothing, so they must not fill the disk as fast as signatures may. */
const MAX_REFUSAL_BYTES = 2 ** 19
const MAX_WAITING = 100_000

/** The end of a chain. Kept elsewhere, it shows later that nothing up to it was cut off or rewritten. */
export interface AuditHead {
  entries: number
  hash: string
}

/** An audit log on disk. */
export interface AuditFile extends AuditLog {
  head(): AuditHead
  /** Opens the path anew, after the file was moved away. The chain goes on in the new file. */
  reopen(): Promise<void>
  close(): Promise<void>
}

const chained = (previous: string, body: string): string =>
  createHash('sha256')
    .update(previous + body)
    .digest('hex')

/** What was signed is logged whole. A long refusal keeps the hash of what it refused. */
function fieldsOf(entry: AuditEntry): string {
  const whole = stringifyJson(entry)
  const isCut = entry.outcome !== 'signed' && Buffer.byteLength(whole) > MAX_REFUSAL_BYTES
  const json = isCut ? stringifyJson({ ...entry, intent: { too_long: true, facts: entry.intent?.facts } }) : whole
  if (Buffer.byteLength(json) > MAX_LINE_BYTES - 1024)
    throw new RingsumError('argument/invalid', 'The audit entry is too long.')
  return json.slice(1, -1)
}

function lineOf(fields: string, previous: AuditHead): [line: string, head: AuditHead] {
  const entries = previous.entries + 1
  const body = `{"v":1,"seq":${entries},${fields}`
  const hash = chained(previous.hash, body)
  return [`${body},"hash":"${hash}"}\n`, { entries, hash }]
}

/** Cuts off what a crash left of a last line. Its request was never answered. */
async function recover(file: FileHandle, path: string): Promise<{ size: number; head?: AuditHead }> {
  const { size: found } = await file.stat()
  const start = Math.max(0, found - 2 * MAX_LINE_BYTES)
  const { buffer: tail } = await file.read(Buffer.alloc(found - start), 0, found - start, start)
  const end = tail.lastIndexOf('\n') + 1
  const [, , entries, hash] = LINE.exec(tail.toString('utf8', 0, end).split('\n').at(-2) ?? '') ?? []
  const isOurs = hash || (start + end === 0 && '{"v":1,'.startsWith(tail.toString('latin1', 0, 7).replace(/\0+$/, '')))
  if (!isOurs) {
    const advice = 'Check it with `audit verify`, and move it away to begin a new one.'
    throw new RingsumError('audit/damaged', `${path} does not end in an entry that this release can read. ${advice}`)
  }
  if (start + end < found) await file.truncate(start + end)
  return { size: start + end, head: hash ? { entries: Number(entries), hash } : undefined }
}

async function openFile(path: string): Promise<{ file: FileHandle; size: number; head?: AuditHead }> {
  let file: FileHandle | undefined
  try {
    await makeFolder(dirname(path))
    file = await open(path, 'a+', 0o600)
    await syncFolder(dirname(path))
    return { file, ...(await recover(file, path)) }
  } catch (error) {
    await file?.close()
    if (error instanceof RingsumError) throw error
    throw new RingsumError('audit/cannot-open', `Could not open the audit log ${path} (${codeOf(error)}).`)
  }
}

/**
 * Opens or creates a hash-chained log of JSON lines, for one process. Entries that arrive during a synced write share
 * the next.
 * @throws `audit/cannot-open`, `audit/damaged`
 */
export async function openAuditFile(path: string): Promise<AuditFile & AsyncDisposable> {
  let { file, size, head = GENESIS } = await openFile(path)
  let mayEndInFragment = false
  let wantsReopening = false

  const commit = createGroupCommit(async (entries: string[]) => {
    if (mayEndInFragment) await file.truncate(size)
    mayEndInFragment = false
    if (wantsReopening) {
      wantsReopening = false
      const old = file
      ;({ file, size } = await openFile(path))
      await old.close()
    }
    if (entries.length === 0) return

    let next = head
    let text = ''
    for (const entry of entries) {
      const [line, after] = lineOf(entry, next)
      text += line
      next = after
    }
    mayEndInFragment = true
    await file.appendFile(text)
    await file.datasync()
    mayEndInFragment = false
    size += Buffer.byteLength(text)
    head = next
  })

  async function append(entry: AuditEntry): Promise<void> {
    if (commit.waiting() >= MAX_WAITING) throw new RingsumError('audit/behind', `The disk of ${path} cannot keep up.`)
    await commit.add(fieldsOf(entry))
  }

  return disposable<AuditFile>({
    append,
    head: () => head,
    reopen() {
      wantsReopening = true
      // A new file must not stay empty, or a restart would begin a new chain in it.
      return append({ time: new Date().toISOString(), outcome: 'noted', operation: 'audit.reopened' })
    },
    close: () => commit.flush().finally(() => file.close()),
  })
}

async function* linesOf(path: string): AsyncIterable<string> {
  let rest = ''
  try {
    for await (const chunk of createReadStream(path, 'utf8')) {
      const lines = (rest + chunk).split('\n')
      rest = lines.pop() ?? ''
      yield* lines
      if (rest.length > MAX_LINE_BYTES) break
    }
  } catch (error) {
    throw new RingsumError('audit/cannot-open', `Could not read ${path} (${codeOf(error)}).`)
  }
  if (rest) yield rest
}

/**
 * Checks a chain over its files, oldest first, and gives its head.
 * @throws `audit/broken`, naming the first line that is changed, missing or out of place.
 */
export async function verifyAuditFiles(options: {
  paths: readonly string[]
  /** The head that the first file follows, if earlier files are gone. */
  after?: AuditHead
  /** A head that was noted earlier, which the chain must pass through. */
  through?: AuditHead
}): Promise<AuditHead> {
  const { paths, after = GENESIS, through = after } = options
  let head = after
  for (const path of paths) {
    let number = 0
    for await (const line of linesOf(path)) {
      number++
      const broken = (problem: string): RingsumError =>
        new RingsumError('audit/broken', `${path}:${number}: ${problem}.`)
      const [, body, sequence, hash] = LINE.exec(line) ?? []
      if (!body || !hash) throw broken('this is not a whole audit entry')
      if (Number(sequence) !== head.entries + 1)
        throw broken(`entry ${sequence} stands where ${head.entries + 1} should`)
      if (chained(head.hash, body) !== hash) throw broken('this entry, or the hash before it, was changed')
      head = { entries: head.entries + 1, hash }
      if (head.entries === through.entries && hash !== through.hash) throw broken('the log was rewritten up to here')
    }
  }
  if (head.entries >= through.entries) return head
  throw new RingsumError('audit/broken', `The log ends at entry ${head.entries}, and once had ${through.entries}.`)
}
