import type * as z from 'zod'
import { feedsSection } from '../feeds/section.js'
import type { SignerConfig } from '../settings.js'
import { cosmosSection } from './cosmos-section.js'

/** What a section of our file adds to the signer. `pathOf` resolves a path against the file's folder. */
export type Addition = (pathOf: (path: string) => string) => Partial<Pick<SignerConfig, 'keys' | 'features' | 'cosmos'>>

/** The optional top-level sections of our file, by name. */
export const SECTIONS: Readonly<Record<string, z.ZodType<Addition>>> = { cosmos: cosmosSection, feeds: feedsSection }
