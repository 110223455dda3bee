import { validatorRace } from '../scenarios/validator-race.js'

validatorRace({ heights: 1000, kills: 50 })
