import * as z from 'zod'
import { name } from '../../../internal/node/host/config-fields.js'
import type { Feature } from '../settings.js'
import {
  chainType,
  checkSigner,
  checkTrust,
  feedSettingsOf,
  serveFeeds,
  signerFields,
  trustFields,
  uncheckedIn,
} from './settings.js'

const signer = z.strictObject({ key: name, chain_type: chainType, ...signerFields }).superRefine(checkSigner)

/** The section `feeds` of our file. Its keys are the signer's own, by id. */
export const feedsSection = z
  .strictObject({ ...trustFields, signers: z.array(signer) })
  .superRefine((given, context) =>
    checkTrust(given, given.signers, (key, message) => context.addIssue({ code: 'custom', path: [key], message })),
  )
  .transform((given) => {
    const settings = feedSettingsOf(given, given.signers)
    const serve = serveFeeds(settings)
    const feature: Feature = (running) => {
      const warning = uncheckedIn(settings)
      if (warning) running.logger.warn({}, warning)
      return serve(running)
    }
    feature.check = serve.check
    return () => ({ features: [feature] })
  })
