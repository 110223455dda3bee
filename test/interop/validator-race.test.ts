import { validatorRace } from '../scenarios/validator-race.js'

// The short run. `npm run test:chaos` has the long one.
validatorRace({ heights: 200, kills: 10 })
