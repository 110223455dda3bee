import { createRequire } from 'node:module'
import { RingsumError } from '../../errors/index.js'

/** Loads an optional peer dependency. @throws `package/missing` */
export function requireOptional<T>(name: string, neededFor: string): T {
  try {
    return createRequire(import.meta.url)(name)
  } catch (cause) {
    const advice = `${neededFor} needs the package ${name}. Run \`npm install ${name}\` where ringsum is installed.`
    throw new RingsumError('package/missing', advice, { cause })
  }
}
