// Lets `npm start` and `npm test` work in a fresh clone, and after an edit: installs and builds whatever is out of date.
import { spawnSync } from 'node:child_process'
import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0
const filesIn = (folder) => readdirSync(folder, { recursive: true }).map((file) => join(folder, file))

function npm(command, notice) {
  console.error(notice)
  const { status } = spawnSync(`npm ${command}`, { shell: true, stdio: ['ignore', 2, 2] })
  if (status !== 0) process.exit(status ?? 1)
}

// No dependency needs its install script, and ours would only build what is built below.
if (changedAt('node_modules/.package-lock.json') < changedAt('package-lock.json')) {
  npm('ci --include=dev --ignore-scripts --no-audit --no-fund', 'Installing dependencies...')
}

const sources = ['package.json', 'tsup.config.ts', ...filesIn('src'), ...filesIn('servers')]
if (changedAt('dist/commonjs/package.json') < Math.max(...sources.map(changedAt)))
  npm('run --silent build', 'Building...')
