import { createFileRegistry, createRegistry, fromBinary, type Registry } from '@bufbuild/protobuf'
import { FileDescriptorSetSchema } from '@bufbuild/protobuf/wkt'
import { messageOf, RingsumError } from '../errors/index.js'
import { MsgSendSchema } from '../gen/cosmos/bank_pb.js'
import { file_cosmos_ed25519 } from '../gen/cosmos/ed25519_pb.js'
import { file_cosmos_messages_authz } from '../gen/cosmos/messages/authz_pb.js'
import { file_cosmos_messages_distribution } from '../gen/cosmos/messages/distribution_pb.js'
import { file_cosmos_messages_gov_beta } from '../gen/cosmos/messages/gov_beta_pb.js'
import { file_cosmos_messages_gov } from '../gen/cosmos/messages/gov_pb.js'
import { file_cosmos_messages_ibc_transfer } from '../gen/cosmos/messages/ibc_transfer_pb.js'
import { MsgMultiSendSchema } from '../gen/cosmos/messages/multi_send_pb.js'
import { file_cosmos_messages_slashing } from '../gen/cosmos/messages/slashing_pb.js'
import { file_cosmos_messages_staking } from '../gen/cosmos/messages/staking_pb.js'
import { PubKeySchema } from '../gen/cosmos/secp256k1_pb.js'

/**
 * Reads an encoded `FileDescriptorSet`, as `buf build -o FILE.binpb` and `protoc --include_imports -o FILE` write it.
 * @throws `cosmos/invalid-descriptors`
 */
export function parseDescriptorSet(bytes: Uint8Array): Registry {
  try {
    const set = fromBinary(FileDescriptorSetSchema, bytes)
    if (set.file.length === 0) throw new Error('it is empty')
    return createFileRegistry(set)
  } catch (error) {
    const message = `This is no binary descriptor set with all its imports (${messageOf(error)}).`
    throw new RingsumError('cosmos/invalid-descriptors', message)
  }
}

/** The messages that most chains have, and `others`, which win over them. */
export const messageTypes = (others: readonly Registry[] = []): Registry =>
  createRegistry(
    PubKeySchema,
    file_cosmos_ed25519,
    MsgSendSchema,
    MsgMultiSendSchema,
    file_cosmos_messages_staking,
    file_cosmos_messages_distribution,
    file_cosmos_messages_gov,
    file_cosmos_messages_gov_beta,
    file_cosmos_messages_slashing,
    file_cosmos_messages_authz,
    file_cosmos_messages_ibc_transfer,
    ...others,
  )
