package pdf

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/md5"
	"crypto/rc4"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/binary"
	"slices"
)

// emptyPassword is the empty password, padded as the format prescribes.
const emptyPassword = "\x28\xbf\x4e\x5e\x4e\x75\x8a\x41\x64\x00\x4e\x56\xff\xfa\x01\x08" +
	"\x2e\x2e\x00\xb6\xd0\x68\x3e\x80\x2f\x0c\xa9\xfe\x64\x53\x69\x7a"

// A decrypter opens a file that is encrypted but asks for no password, as bank
// statements and manuals often are.
type decrypter struct {
	key    []byte
	method name // V2 (which is RC4), AESV2 or AESV3
}

func (f *file) unlock() {
	e := f.dict(f.trailer["Encrypt"])
	d := &decrypter{method: "V2"}
	if f.number(e["V"]) >= 4 {
		d.method = f.name(f.dict(f.dict(e["CF"])[f.name(e["StmF"])])["CFM"])
	}
	switch revision := int(f.number(e["R"])); {
	case f.name(e["Filter"]) != "Standard":
	case revision >= 5:
		d.key = modernKey(revision, []byte(as[string](f, e["U"])), []byte(as[string](f, e["UE"])))
	default:
		d.key = f.legacyKey(revision, e)
	}
	if d.key == nil {
		f.fail(ErrEncrypted)
	} else if d.method != "" {
		f.cipher = d
	}
}

// legacyKey follows algorithms 2, 4 and 5 of ISO 32000. It returns nil if the
// password is not empty.
func (f *file) legacyKey(revision int, e dict) []byte {
	var id string
	if ids := f.list(f.trailer["ID"]); len(ids) > 0 {
		id = as[string](f, ids[0])
	}
	seed := binary.LittleEndian.AppendUint32([]byte(emptyPassword+as[string](f, e["O"])), uint32(int64(f.number(e["P"]))))
	seed = append(seed, id...)
	if revision == 4 && as[keyword](f, e["EncryptMetadata"]) == "false" {
		seed = append(seed, "\xff\xff\xff\xff"...)
	}
	sum, size, check, rounds := md5.Sum(seed), 5, []byte(emptyPassword), 1
	if revision >= 3 {
		size = min(max(int(f.number(e["Length"]))/8, 5), 16)
		if revision == 4 {
			size = 16
		}
		for range 50 {
			sum = md5.Sum(sum[:size])
		}
		digest := md5.Sum([]byte(emptyPassword + id))
		check, rounds = digest[:], 20
	}
	for round := range rounds {
		key := slices.Clone(sum[:size])
		for i := range key {
			key[i] ^= byte(round)
		}
		check = applyRC4(key, check)
	}
	if !bytes.HasPrefix([]byte(as[string](f, e["U"])), check) {
		return nil
	}
	return sum[:size]
}

// modernKey is like legacyKey, and follows algorithm 2.A.
func modernKey(revision int, u, ue []byte) []byte {
	if len(u) < 48 || len(ue) < 32 || !bytes.Equal(hardenedHash(revision, u[32:40]), u[:32]) {
		return nil
	}
	return decryptCBC(hardenedHash(revision, u[40:48]), make([]byte, aes.BlockSize), ue[:32])
}

// hardenedHash is algorithm 2.B, for the empty password.
func hardenedHash(revision int, salt []byte) []byte {
	first := sha256.Sum256(salt)
	k := first[:]
	for round := 1; revision > 5; round++ {
		e := bytes.Repeat(k, 64)
		block, _ := aes.NewCipher(k[:16]) // fails only for a key of another size
		cipher.NewCBCEncrypter(block, k[16:32]).CryptBlocks(e, e)
		choice := 0
		for _, c := range e[:16] {
			choice += int(c)
		}
		h := sha256.New()
		switch choice % 3 {
		case 1:
			h = sha512.New384()
		case 2:
			h = sha512.New()
		}
		h.Write(e)
		k = h.Sum(nil)
		if round >= 64 && int(e[len(e)-1]) <= round-32 {
			break
		}
	}
	return k[:32]
}

func (d *decrypter) decrypt(s *stream) []byte {
	key := d.key
	if d.method != "AESV3" {
		seed := append(slices.Clone(key), byte(s.number), byte(s.number>>8), byte(s.number>>16), byte(s.generation), byte(s.generation>>8))
		if d.method == "AESV2" {
			seed = append(seed, "sAlT"...)
		}
		sum := md5.Sum(seed)
		key = sum[:min(len(key)+5, len(sum))]
	}
	if d.method == "V2" {
		return applyRC4(key, s.raw)
	}
	if len(s.raw) < aes.BlockSize {
		return nil
	}
	data := decryptCBC(key, s.raw[:aes.BlockSize], s.raw[aes.BlockSize:])
	if len(data) == 0 {
		return nil
	}
	return data[:max(0, len(data)-int(data[len(data)-1]))]
}

func applyRC4(key, data []byte) []byte {
	c, _ := rc4.NewCipher(key) // fails only for a key of under 1 or over 256 bytes
	out := make([]byte, len(data))
	c.XORKeyStream(out, data)
	return out
}

func decryptCBC(key, iv, data []byte) []byte {
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil
	}
	out := make([]byte, len(data)-len(data)%aes.BlockSize)
	cipher.NewCBCDecrypter(block, iv).CryptBlocks(out, data[:len(out)])
	return out
}
