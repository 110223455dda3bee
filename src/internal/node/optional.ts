import { createRequire } from 'node:module'
import { RingsumError } from '../../errors/index.js'

function missing(name: string, neededFor: string, cause: unknown): RingsumError {
  const advice = `${neededFor} needs the package ${name}. Run \`npm install ${name}\` where ringsum is installed.`
  return new RingsumError('package/missing', advice, { cause })
}

/** Finds an optional peer dependency, for another process to load. @throws `package/missing` */
export function resolveOptional(name: string, neededFor: string): string {
  try {
    return createRequire(import.meta.url).resolve(name)
  } catch (cause) {
    throw missing(name, neededFor, cause)
  }
}

/** Loads an optional peer dependency, or one of its subpaths. @throws `package/missing` */
export function requireOptional<T>(name: string, neededFor: string, subpath = ''): T {
  try {
    return createRequire(import.meta.url)(name + subpath)
  } catch (cause) {
    throw missing(name, neededFor, cause)
  }
}
