/** What a key can be for. */
export const PURPOSES = ['wallet', 'consensus', 'feed', 'relay', 'raw'] as const

/** The one thing that a key is for. Were it two, a signed message could forge a vote, or get round a limit. */
export type Purpose = (typeof PURPOSES)[number]
