package netconf

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"strings"
)

const maxDepth = 200

// An element is one of XML.
type element struct {
	name       xml.Name
	attributes []xml.Attr
	parent     *element
	children   []*element
	text       string
}

func parseXML(data []byte) (*element, error) {
	d := xml.NewDecoder(bytes.NewReader(bytes.TrimSpace(data)))
	e, depth := new(element), 0
	var text []byte
	for {
		token, err := d.Token()
		if err != nil {
			return nil, fmt.Errorf("the device has sent bad XML: %w", err)
		}
		switch t := token.(type) {
		case xml.StartElement:
			if depth++; depth > maxDepth {
				return nil, errors.New("the device has sent XML that is nested too deeply")
			}
			child := &element{name: t.Name, attributes: t.Attr, parent: e}
			e.children = append(e.children, child)
			e, text = child, text[:0]
		case xml.CharData:
			text = append(text, t...)
		case xml.EndElement:
			if e.children == nil {
				e.text = string(text)
			}
			if depth--; depth == 0 {
				return e, nil
			}
			e = e.parent
		}
	}
}

// find returns the first child of that name, or nil.
func (e *element) find(name string) *element {
	for _, c := range e.children {
		if c.name.Local == name {
			return c
		}
	}
	return nil
}

// child is like find, but an element that is not there is an empty one.
func (e *element) child(name string) *element {
	if c := e.find(name); c != nil {
		return c
	}
	return new(element)
}

// word returns the text of a child, without the space around it.
func (e *element) word(name string) string { return strings.TrimSpace(e.child(name).text) }

// namespace returns what a prefix stands for at e. The default namespace's is "".
func (e *element) namespace(prefix string) string {
	for ; e != nil; e = e.parent {
		for _, a := range e.attributes {
			if a.Name == (xml.Name{Space: "xmlns", Local: prefix}) || prefix == "" && a.Name == (xml.Name{Local: "xmlns"}) {
				return a.Value
			}
		}
	}
	return ""
}

func escape(s string) string {
	var b strings.Builder
	_ = xml.EscapeText(&b, []byte(s)) // a Builder cannot fail
	return b.String()
}

// leaf writes an element whose value stays text, whatever it holds.
func leaf(name string, value any) string {
	return "<" + name + ">" + escape(fmt.Sprint(value)) + "</" + name + ">"
}
