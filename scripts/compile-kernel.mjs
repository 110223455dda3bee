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

/** Compiles an AssemblyScript entry file, and returns the module's bytes and its text form. */
export async function compileKernel(entry) {
  const files = {}
  const { error, stderr } = await asc.main([entry, '--outFile=wasm', '--textFile=text', ...FLAGS], {
    writeFile(name, contents) {
      files[name] = contents
    },
  })
  if (error) throw new Error(`${error.message}\n${stderr}`)
  return files
}
