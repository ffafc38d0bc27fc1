package gnmi

import (
	"testing"

	"github.com/go-json-experiment/json/jsontext"
)

func notification(value message) message {
	path := message{}.with(pathElements, message{}.with(elementName, message("m:leaf")))
	return message{}.with(notificationUpdates, message{}.with(updatePath, path).with(updateValue, value))
}

func encoded(m message) string {
	var root node
	root.update(m)
	return string(root.encode("m"))
}

var values = map[string]message{
	`{"leaf":-1}`:            message{}.withNumber(valueInt, 1<<64-1),
	`{"leaf":"4294967296"}`:  message{}.withNumber(valueUint, 1<<32),
	`{"leaf":false}`:         message{}.withNumber(valueBool, 0),
	`{"leaf":"aGk="}`:        message{}.with(valueBytes, message("hi")),
	`{"leaf":"1.25"}`:        message{}.with(valueDecimal, message{}.withNumber(decimalDigits, 125).withNumber(decimalPrecision, 2)),
	`{"leaf":["a"]}`:         message{}.with(valueList, message{}.with(listElements, message{}.with(valueString, message("a")))),
	`{"leaf":{"a":1}}`:       message{}.with(valueJSONIETF, message(` {"m:a": 1}`)),
	"{\"leaf\":\"a\ufffd\"}": message{}.with(valueJSONIETF, message("\"a\x8a\"")),
	`{}`:                     message{}.with(valueJSONIETF, message(`{"a"`)),
}

func TestValues(t *testing.T) {
	for want, value := range values {
		if got := encoded(notification(value)); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func FuzzNotification(f *testing.F) {
	for _, value := range values {
		f.Add([]byte(notification(value)))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		if got := encoded(b); !jsontext.Value(got).IsValid(jsontext.AllowDuplicateNames(true)) {
			t.Errorf("%x gives %s", b, got)
		}
	})
}
