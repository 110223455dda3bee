import { expect } from 'vitest'

/** For `toThrow`: a RingsumError with this code and, if given, a matching message. */
export const coded = (code, message = /./) => expect.objectContaining({ code, message: expect.stringMatching(message) })
