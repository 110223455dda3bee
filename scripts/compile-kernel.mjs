import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import asc from 'assemblyscript/asc'

const FLAGS = [
  '--optimizeLevel=3',
  '--shrinkLevel=0',
  '--converge',
  '--runtime=stub',
  '--enable=simd',
  '--use=abort=',
  // This one warns of casts that only a 64-bit target would need.
  '--disableWarning=201',
]

/**
 * Compiles an AssemblyScript entry file, and returns the module's bytes and the names of its functions, in their order.
 * The tests plant faults with `edit`, which is given the path and the text of each source.
 */
export async function compileKernel(entry, edit = (_, text) => text) {
  const files = {}
  const { error, stderr } = await asc.main([entry, '--outFile=wasm', '--textFile=text', ...FLAGS], {
    readFile: (name, folder) =>
      readFile(join(folder, name), 'utf8').then(
        (text) => edit(name, text),
        () => null,
      ),
    writeFile(name, contents) {
      files[name] = contents
    },
  })
  if (error) throw new Error(`${error.message}\n${stderr}`)
  const names = [...files.text.matchAll(/^ \(func \$(?:src\/kernel\/assembly\/)?(\S+)/gm)].map(([, name]) => name)
  return { wasm: files.wasm, names }
}
