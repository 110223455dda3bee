package main

import (
	"crypto/sha3"
	"math/big"
	"slices"

	"github.com/pokt-network/go-dleq/types"
	"github.com/pokt-network/ring-go"
)

func init() { recorders["ring"] = ringVectors }

var curve = ring.Secp256k1()

func secretFor(label ...any) types.Scalar { return must(curve.DecodeToScalar(seeded(label...))) }

func ringOf(secrets []types.Scalar) *ring.Ring {
	var keys []types.Point
	for _, secret := range secrets {
		keys = append(keys, curve.ScalarBaseMul(secret))
	}
	return must(ring.NewFixedKeyRingFromPublicKeys(curve, keys))
}

func ringGoAccepts(signature []byte, digest [32]byte) bool {
	var parsed ring.RingSig
	return parsed.Deserialize(curve, signature) == nil && parsed.Verify(digest)
}

// hashPoint, transcript and unshiftedChallenge only help to find unusual signatures. Every verdict is ring-go's.
func hashPoint(key types.Point) types.Point {
	for x := sha3.Sum256(key.Encode()); ; x = sha3.Sum256(x[:]) {
		if point, err := curve.DecodeToPoint(append([]byte{2}, x[:]...)); err == nil {
			return point
		}
	}
}

func transcript(digest [32]byte, key, image types.Point, c, s types.Scalar) []byte {
	l := curve.ScalarMul(c, key).Add(curve.ScalarBaseMul(s))
	r := curve.ScalarMul(c, image).Add(curve.ScalarMul(s, hashPoint(key)))
	return slices.Concat(digest[:], l.Encode(), r.Encode())
}

func unshiftedChallenge(transcript []byte) *big.Int {
	order, _ := new(big.Int).SetString("fffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141", 16)
	hash := sha3.Sum512(transcript)
	return new(big.Int).Mod(new(big.Int).SetBytes(hash[:]), order)
}

// craft signs as the first of [signer, other], and lets choose pick the other's response from its challenge.
// It also reports which of the two challenges had a leading zero byte.
func craft(digest [32]byte, signer, other, nonce types.Scalar, choose func(c types.Scalar) types.Scalar) ([]byte, [2]bool) {
	key, otherKey := curve.ScalarBaseMul(signer), curve.ScalarBaseMul(other)
	image := curve.ScalarMul(signer, hashPoint(key))
	first := slices.Concat(digest[:], curve.ScalarBaseMul(nonce).Encode(), curve.ScalarMul(nonce, hashPoint(key)).Encode())
	c1 := must(curve.HashToScalar(first))
	s1 := choose(c1)
	second := transcript(digest, otherKey, image, c1, s1)
	c0 := must(curve.HashToScalar(second))
	s0 := nonce.Sub(c0.Mul(signer))
	return slices.Concat([]byte{0, 0, 0, 2}, c0.Encode(), image.Encode(), s0.Encode(), key.Encode(), s1.Encode(), otherKey.Encode()),
		[2]bool{unshiftedChallenge(second).BitLen() <= 248, unshiftedChallenge(first).BitLen() <= 248}
}

func ringVectors() any {
	var cases []record
	digest := [32]byte(seeded("digest"))
	add := func(title string, secrets []types.Scalar, signer int, signature []byte) {
		var keys []string
		for _, secret := range secrets {
			keys = append(keys, toHex(curve.ScalarBaseMul(secret).Encode()))
		}
		cases = append(cases, record{"title": title, "digest": toHex(digest[:]), "ring": keys,
			"secretKey": toHex(secrets[signer].Encode()), "signature": toHex(signature), "valid": ringGoAccepts(signature, digest)})
	}
	sign := func(secrets []types.Scalar, signer int) []byte {
		return must(must(ringOf(secrets).Sign(digest, secrets[signer])).Serialize())
	}

	var secrets []types.Scalar
	for i := range 8 {
		secrets = append(secrets, secretFor("member", i))
	}
	a, b, one := secrets[0], secrets[1], curve.ScalarFromInt(1)
	pair, twice := secrets[:2], []types.Scalar{a, a}
	add("ring of 2, first member", pair, 0, sign(pair, 0))
	add("ring of 2, last member", pair, 1, sign(pair, 1))
	add("ring of 3", secrets[:3], 1, sign(secrets[:3], 1))
	add("ring of 8", secrets, 5, sign(secrets, 5))
	add("one key twice", twice, 0, sign(twice, 0))
	extremes := []types.Scalar{one, one.Negate()}
	add("the keys 1 and n-1", extremes, 1, sign(extremes, 1))

	for index, title := range []string{"shifted first challenge", "shifted second challenge"} {
		for try := 0; ; try++ {
			signature, short := craft(digest, a, b, secretFor("nonce", try), func(types.Scalar) types.Scalar { return secretFor("s", try) })
			if short[index] {
				add(title, pair, 0, signature)
				break
			}
		}
	}
	for _, exceptional := range []struct {
		title  string
		other  types.Scalar
		choose func(c types.Scalar) types.Scalar
	}{
		{"L at infinity", b, func(c types.Scalar) types.Scalar { return c.Mul(b).Negate() }},
		{"L and R at infinity", a, func(c types.Scalar) types.Scalar { return c.Mul(a).Negate() }},
		{"L and R are doublings", a, func(c types.Scalar) types.Scalar { return c.Mul(a) }},
		{"G as a member, with s = c", one, func(c types.Scalar) types.Scalar { return c }},
		{"G as a member, with s = -c", one, func(c types.Scalar) types.Scalar { return c.Negate() }},
		{"a zero response", b, func(types.Scalar) types.Scalar { return curve.ScalarFromInt(0) }},
	} {
		signature, _ := craft(digest, a, exceptional.other, secretFor("nonce"), exceptional.choose)
		add(exceptional.title, []types.Scalar{a, exceptional.other}, 0, signature)
	}

	for _, damage := range []struct {
		title string
		at    int
	}{{"changed challenge", 35}, {"negated key image", 36}, {"changed key image", 68}, {"changed response", 100}, {"changed last response", 165}} {
		signature := sign(pair, 0)
		signature[damage.at] ^= 1
		add(damage.title, pair, 0, signature)
	}
	return record{"source": "github.com/pokt-network/ring-go v0.2.0, default build", "cases": cases}
}
