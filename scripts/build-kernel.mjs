// Embeds the compiled kernel in a source file, so that any bundler ships it without being told about WebAssembly.
import { writeFileSync } from 'node:fs'
import { compileKernel } from './compile-kernel.mjs'

const { wasm, names } = await compileKernel('src/kernel/assembly/index.ts')
writeFileSync(
  'src/kernel/wasm.generated.ts',
  `// Built from assembly/ by \`npm run generate\`. Do not edit.\nexport const WASM_BASE64: string =\n  '${Buffer.from(wasm).toString('base64')}'\n`,
)
// The shipped module carries no names, and the proofs need them.
writeFileSync('test/kernel/checks/names.generated.json', `${JSON.stringify(names, null, 2)}\n`)
console.log(`kernel: ${wasm.length} bytes`)
