import { holdTrials } from '../judge/trials.js'

holdTrials({ anvil: 250, litesvm: 300, pocket: 100 })
