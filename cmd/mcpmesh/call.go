package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/mcpmesh/mcpmesh/internal/client"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

// errNotUTF8 cannot be left to the node, whose answer to such a message has no id.
var errNotUTF8 = usagef("the arguments are not UTF-8")

func callCommand() *cobra.Command {
	return defineData(&cobra.Command{
		Use:   "call NAME [JSON | key=value...]",
		Short: "Call a tool",
		Long: `Call a tool, with its arguments as one JSON object, as - for such an object on
standard input, or as key=value pairs, which get the types in the tool's schema.
The exit status is 1 if the tool reports an error.`,
		Example: `  mcpmesh call mesh.status
  mcpmesh call lab.filesystem.read_text_file path=notes.txt head=10
  mcpmesh call lab.filesystem.read_text_file '{"path": "notes.txt"}' --json`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) == 0 {
				return errors.New("call takes the name of a tool: see mcpmesh tools")
			}
			return nil
		},
	}, call)
}

func call(e env, args []string) error {
	name, given := args[0], args[1:]
	arguments, err := jsonArguments(e, given)
	if err != nil {
		return err
	}
	c, err := client.Open(e, e.home, !strings.Contains(name, "."))
	if err != nil {
		return err
	}
	defer c.Close()
	if arguments == nil {
		if arguments, err = client.Arguments(given, c.Schema(e, name)); err != nil {
			return usageError{err}
		}
	}
	raw, err := c.Call(e, name, arguments, showProgress)
	if err != nil && jsonrpc.AsError(err).Code == jsonrpc.CodeMethodNotFound {
		return fmt.Errorf("%w: see %s tools", withCode(err), e.invocation())
	} else if err != nil {
		return withCode(err)
	}
	result := jsonrpc.Members(raw)
	switch failed := result.Has("isError"); {
	case failed && e.json:
		return cmp.Or(e.print(raw, nil), errReported)
	case failed:
		return fmt.Errorf("%s failed: %s", name, renderResult(result))
	case e.json:
		return e.print(raw, nil)
	}
	return printText(renderResult(result))
}

// jsonArguments returns the arguments if they are given as JSON, or not at all.
// For pairs it returns nil.
func jsonArguments(ctx context.Context, given []string) (jsonrpc.Value, error) {
	var data []byte
	switch {
	case len(given) == 0:
		return jsonrpc.Value("{}"), nil
	case len(given) == 1 && given[0] == "-":
		var err error
		if data, err = readInput(ctx); err != nil {
			return nil, err
		} else if len(data) > jsonrpc.MaxSize {
			return nil, jsonrpc.TooLarge(-1)
		}
	case len(given) == 1 && strings.HasPrefix(strings.TrimSpace(given[0]), "{"):
		data = []byte(given[0])
	default:
		for _, pair := range given {
			if strings.Index(pair, "=") < 1 {
				return nil, usagef("%.64q is neither key=value nor a JSON object", pair)
			}
			if !utf8.ValidString(pair) {
				return nil, errNotUTF8
			}
		}
		return nil, nil
	}
	data = bytes.TrimSpace(bytes.TrimPrefix(data, []byte("\ufeff")))
	if err := json.Unmarshal(data, new(struct{})); err != nil || data[0] != '{' {
		return nil, usagef("the arguments are not a JSON object: %w", cmp.Or(err, errors.New("they are null")))
	}
	if !utf8.Valid(data) {
		return nil, errNotUTF8
	}
	return data, nil
}

func showProgress(p jsonrpc.Object) {
	if !isTerminal(os.Stderr) {
		return
	}
	done := string(p.Get("progress"))
	if p.Has("total") {
		done += "/" + string(p.Get("total"))
	}
	say("[%s] %s", oneLine(done), oneLine(p.Text("message")))
}

// withCode adds its code to an error from MCP, for those who look it up.
func withCode(err error) error {
	if e, ok := errors.AsType[*jsonrpc.Error](err); ok {
		return fmt.Errorf("%w (%d)", err, e.Code)
	}
	return err
}

// renderResult returns a tool's text, and a line for each block that is not text.
func renderResult(result jsonrpc.Object) string {
	var b strings.Builder
	line := func(text string) {
		b.WriteString(text)
		if !strings.HasSuffix(text, "\n") {
			b.WriteByte('\n')
		}
	}
	for _, v := range jsonrpc.Elements(result.Get("content")) {
		block := jsonrpc.Members(v)
		switch kind, resource := block.Text("type"), block.Object("resource"); {
		case kind == "text":
			line(block.Text("text"))
		case resource.Has("text"):
			line(resource.Text("text"))
		case kind == "resource_link":
			line(fmt.Sprintf("[link: %s]", block.Text("uri")))
		default:
			line(fmt.Sprintf("[%s %s: see it with --json]", kind, cmp.Or(block.Text("mimeType"), resource.Text("uri"))))
		}
	}
	if b.Len() == 0 && result.Has("structuredContent") {
		line(string(result.Get("structuredContent")))
	}
	return b.String()
}
