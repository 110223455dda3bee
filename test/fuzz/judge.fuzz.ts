import { holdTrials } from '../judge/trials.js'
import { runs } from '../support/fuzz.js'

// At the usual scale these come to 20,000 requests.
holdTrials({ anvil: runs(40), litesvm: runs(50), pocket: runs(10) })
