import { forgetChain, noteDissent } from '../memory.js'
import type { Service } from '../services.js'
import type { SharedEvent } from './events.js'

export function applyEvent(event: SharedEvent, service: Service): void {
  const { quality, filters, answers, settings } = service
  if (event.is === 'sanction') quality.sanction(event, event.reason)
  else if (event.is === 'made') quality.noteMaker(event.name, event.url)
  else if (event.is === 'head') quality.heads.adopt(event.name, { ...event, value: BigInt(event.value) }, event.isLower)
  else if (event.is === 'filter') filters.adopt(event.id, event.state)
  else if (event.is === 'dissent') noteDissent(service, event.dissent)
  else if (event.is === 'pardon') quality.clearCooldowns()
  else if (event.is === 'forget-heights') forgetChain(service)
  else if (event.is === 'answer' && settings.cache.enabled && !quality.hasLied(event.answer))
    answers.adopt(event.answer, settings.cache.maxBytes)
}
