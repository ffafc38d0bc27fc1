package gnmi

import (
	"iter"

	"google.golang.org/protobuf/encoding/protowire"
)

// The numbers of fields in gnmi.proto, each named after its message.
const (
	capabilityModels = 1
	modelName        = 1

	getPath, getEncoding = 2, 5
	getNotifications     = 1

	subscribeList                            = 1
	listSubscription, listMode, listEncoding = 2, 5, 8
	subscriptionPath                         = 1
	subscribeUpdate, subscribeSynced         = 1, 3

	notificationPrefix, notificationUpdates = 2, 4
	updatePath, updateValue                 = 1, 3
	pathElements                            = 3
	elementName, elementKeys                = 1, 2
	keyName, keyValue                       = 1, 2

	valueString, valueInt, valueUint, valueBool, valueBytes = 1, 2, 3, 4, 5
	valueFloat, valueDecimal, valueList                     = 6, 7, 8
	valueJSON, valueJSONIETF, valueASCII, valueDouble       = 10, 11, 12, 14
	decimalDigits, decimalPrecision                         = 1, 2
	listElements                                            = 1
)

// Values of its enumerations.
const (
	jsonIETF = 4
	once     = 1
)

// A message is one of Protocol Buffers, undecoded.
type message []byte

// A field has either content or a number.
type field struct {
	id      protowire.Number
	content message
	number  uint64
}

func (m message) with(id protowire.Number, content message) message {
	return protowire.AppendBytes(protowire.AppendTag(m, id, protowire.BytesType), content)
}

func (m message) withNumber(id protowire.Number, n uint64) message {
	return protowire.AppendVarint(protowire.AppendTag(m, id, protowire.VarintType), n)
}

// next returns m's first field and what follows it. ok is false if there is none.
func (m message) next() (f field, rest message, ok bool) {
	id, kind, size := protowire.ConsumeField(m)
	if size < 0 {
		return f, m, false
	}
	_, _, tag := protowire.ConsumeTag(m)
	f.id = id
	switch kind {
	case protowire.BytesType:
		f.content, _ = protowire.ConsumeBytes(m[tag:])
	case protowire.VarintType:
		f.number, _ = protowire.ConsumeVarint(m[tag:])
	case protowire.Fixed64Type:
		f.number, _ = protowire.ConsumeFixed64(m[tag:])
	case protowire.Fixed32Type:
		n, _ := protowire.ConsumeFixed32(m[tag:])
		f.number = uint64(n)
	}
	return f, m[size:], true
}

func (m message) valid() bool {
	for ok := true; ok; {
		_, m, ok = m.next()
	}
	return len(m) == 0
}

// all yields the content of each field with a number.
func (m message) all(id protowire.Number) iter.Seq[message] {
	return func(yield func(message) bool) {
		for f, rest, ok := m.next(); ok; f, rest, ok = rest.next() {
			if f.id == id && !yield(f.content) {
				return
			}
		}
	}
}

func (m message) field(id protowire.Number) field {
	for f, rest, ok := m.next(); ok; f, rest, ok = rest.next() {
		if f.id == id {
			return f
		}
	}
	return field{}
}

func (m message) get(id protowire.Number) message   { return m.field(id).content }
func (m message) text(id protowire.Number) string   { return string(m.get(id)) }
func (m message) number(id protowire.Number) uint64 { return m.field(id).number }
