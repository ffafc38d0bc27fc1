package pdf

import (
	"bytes"
	"iter"
	"math"
	"strings"
)

const (
	maxOperands = 1 << 18 // enough for a CMap that lists every code at once
	maxSaved    = 256     // graphics states
)

// A PDF has no words or lines, only glyphs at places. These are the distances, in
// units of the font's size, that are taken to part them.
const (
	wordGap      = 0.13
	lineGap      = 0.6
	paragraphGap = 1.7
)

type matrix [6]float64

var identity = matrix{1, 0, 0, 1, 0, 0}

func (m matrix) times(n matrix) matrix {
	return matrix{
		m[0]*n[0] + m[1]*n[2], m[0]*n[1] + m[1]*n[3],
		m[2]*n[0] + m[3]*n[2], m[2]*n[1] + m[3]*n[3],
		m[4]*n[0] + m[5]*n[2] + n[4], m[4]*n[1] + m[5]*n[3] + n[5],
	}
}

func (m matrix) moved(x, y float64) matrix { return matrix{1, 0, 0, 1, x, y}.times(m) }

// graphics is as much of the graphics state as places text.
type graphics struct {
	ctm, pen, line matrix
	font           *font

	size, scale, leading, charSpacing, wordSpacing float64
}

// A page collects text in the order in which it is drawn.
type page struct {
	*file
	text strings.Builder
	x, y float64 // where the last glyph ended
}

// operations yields each operator with its operands, which are valid until the next.
func (f *file) operations(s *scanner) iter.Seq2[keyword, array] {
	return func(yield func(keyword, array) bool) {
		var operands array
		for s.room = maxOperands; s.more() && f.spend(0); {
			v := s.value()
			if op, ok := v.(keyword); ok {
				if !yield(op, operands) {
					return
				}
				operands, s.room = operands[:0], maxOperands
			} else if s.room--; s.room > 0 {
				operands = append(operands, v)
			}
		}
	}
}

func (p *page) run(content []byte, resources dict, g graphics, depth int) {
	var saved []graphics
	s := &scanner{data: content}
	for op, args := range p.operations(s) {
		n := p.numbers(args)
		var first, last any
		if len(args) > 0 {
			first, last = args[0], args[len(args)-1]
		}
		switch op {
		case "q":
			if len(saved) < maxSaved {
				saved = append(saved, g)
			}
		case "Q":
			if top := len(saved) - 1; top >= 0 {
				g, saved = saved[top], saved[:top]
			}
		case "Tf":
			g.font, g.size = p.font(p.dict(resources["Font"])[p.name(first)]), n[1]
		case "Tj", "TJ", "'", `"`:
			g.move(op, n)
			p.show(&g, p.list(last))
		case "Do":
			p.runForm(p.dict(resources["XObject"])[p.name(first)], resources, g, depth)
		case "ID":
			s.skipImage()
		default:
			g.move(op, n)
		}
	}
}

func (p *page) numbers(args array) (n matrix) {
	for i := range min(len(args), len(n)) {
		n[i] = p.number(args[i])
	}
	return n
}

// move applies an operator that changes where text will go.
func (g *graphics) move(op keyword, n matrix) {
	switch op {
	case "cm":
		g.ctm = n.times(g.ctm)
	case "Tc":
		g.charSpacing = n[0]
	case "Tw":
		g.wordSpacing = n[0]
	case "Tz":
		g.scale = n[0] / 100
	case "TL":
		g.leading = n[0]
	case "BT":
		g.move("Tm", identity)
	case "Tm":
		g.pen, g.line = n, n
	case "TD":
		g.leading = -n[1]
		fallthrough
	case "Td":
		g.move("Tm", g.line.moved(n[0], n[1]))
	case `"`:
		g.wordSpacing, g.charSpacing = n[0], n[1]
		fallthrough
	case "T*", "'":
		g.move("Tm", g.line.moved(0, -g.leading))
	}
}

func (g *graphics) advance(distance float64) {
	if g.font.vertical {
		g.pen = g.pen.moved(0, -distance)
	} else {
		g.pen = g.pen.moved(distance*g.scale, 0)
	}
}

func (p *page) runForm(v any, resources dict, g graphics, depth int) {
	// An image is not looked into, and so does not count against the budget.
	number, _ := v.(ref)
	if o := p.objects[number]; o == nil || !o.form || depth >= maxRecursion {
		return
	}
	form := p.dict(v)
	if m := p.list(form["Matrix"]); m != nil {
		g.move("cm", p.numbers(m))
	}
	if own := p.dict(form["Resources"]); own != nil {
		resources = own
	}
	p.run(p.data(v), resources, g, depth+1)
}

// skipImage skips the bytes of an inline image, which end at an EI between spaces.
func (s *scanner) skipImage() {
	for {
		i := bytes.Index(s.data[s.pos:], []byte("EI"))
		if i < 0 {
			s.pos = len(s.data)
			return
		}
		s.pos += i + len("EI")
		if before := s.data[s.pos-3]; (isSpace(before) || before == '>') && (s.pos == len(s.data) || isSpace(s.data[s.pos])) {
			return
		}
	}
}

// show draws strings, and moves the pen back by the numbers between them.
func (p *page) show(g *graphics, items array) {
	if g.font == nil {
		return
	}
	for _, item := range items {
		switch item := item.(type) {
		case float64:
			if g.font.vertical {
				item = -item
			}
			g.advance(-item / 1000 * g.size)
		case string:
			for glyph := range g.font.glyphs(item) {
				if !p.spend(len(glyph.text)) {
					return
				}
				p.draw(g, glyph)
			}
		}
	}
}

func (p *page) draw(g *graphics, glyph glyph) {
	m := g.pen.times(g.ctm)
	dx, dy := m[4]-p.x, m[5]-p.y
	unit := (m[0]*m[0] + m[1]*m[1]) * math.Abs(g.size)
	along, across := (dx*m[0]+dy*m[1])/unit, math.Abs(dx*m[1]-dy*m[0])/unit
	if g.font.vertical {
		along, across = 0, math.Abs(along)
	}
	switch {
	case p.text.Len() == 0:
	case across > paragraphGap:
		p.text.WriteString("\n\n")
	case across > lineGap:
		p.text.WriteByte('\n')
	case along > wordGap || along < -1:
		p.text.WriteByte(' ')
	}
	p.text.WriteString(glyph.text)

	// Spacing counts toward a gap, as some writers part words with nothing else.
	g.advance(glyph.width / 1000 * g.size)
	m = g.pen.times(g.ctm)
	p.x, p.y = m[4], m[5]
	g.advance(g.charSpacing)
	if glyph.space {
		g.advance(g.wordSpacing)
	}
}
