package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mcpmesh/mcpmesh/internal/client"
	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/d2d"
	"github.com/mcpmesh/mcpmesh/internal/d2d/intent"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

const diagnoseTool = d2d.Segment + ".diagnose"

func diagnoseCommand() *cobra.Command {
	var (
		on      string
		propose bool
	)
	c := &cobra.Command{
		Use:   "diagnose INTENT",
		Short: "Have routers find a fault together, and sign the report",
		Long: `Give an intent to one device. It and its neighbours probe the path, compare what
they have counted, and sign a report that names the device, the interface and the
rule. Nothing is changed: a fix is held until an operator approves it.

The intent is English, YAML or JSON, and - reads it from standard input. The exit
status is 0 if there is a report, whatever its verdict. These are understood:

  ` + strings.ReplaceAll(intent.Examples, "\n", "\n  "),
		Example: `  mcpmesh diagnose "Verify packet loss on the path from pe1 to pe3 via p2"
  mcpmesh diagnose --on pe1 why is BGP neighbor 192.0.2.1 down
  mcpmesh diagnose - --json < intent.yaml > report.json`,
		Args: func(_ *cobra.Command, args []string) error {
			if strings.TrimSpace(strings.Join(args, "")) == "" {
				return errors.New("diagnose takes an intent, such as: " + strings.Split(intent.Examples, "\n")[0])
			}
			return nil
		},
	}
	c.Flags().StringVar(&on, "on", "", "the `node` to give it to (default this one if it has an agent, else the one where the path starts)")
	c.Flags().BoolVar(&propose, "propose", true, "have a fix held for approval")
	return defineData(c, func(e env, args []string) error {
		text := strings.Join(args, " ")
		if text == "-" {
			data, err := readInput(e)
			if err != nil {
				return err
			}
			text = decodeIntent(data)
		}
		data, err := diagnose(e, on, text, propose)
		if err != nil {
			return err
		}
		return printDiagnosis(e, data)
	})
}

// decodeIntent returns the text of a file, with its indentation. Names are in ASCII, so
// bytes of some code page do no harm in a comment, and are refused in a name.
func decodeIntent(data []byte) string {
	if wide := config.WideEncoding(data); wide != nil {
		data, _ = wide.NewDecoder().Bytes(data) // it replaces what is broken
	}
	return strings.NewReplacer("\uFEFF", "", "\r\n", "\n", "\r", "\n").Replace(strings.ToValidUTF8(string(data), "\uFFFD"))
}

// diagnose calls an agent as any client would, and returns the report.
func diagnose(e env, on, text string, propose bool) ([]byte, error) {
	c, err := client.Open(e, e.home, false)
	if err != nil {
		return nil, err
	}
	defer c.Close()
	tool, err := findDiagnoser(e, c, on, text)
	if err != nil {
		return nil, err
	}
	arguments, _ := json.Marshal(map[string]any{"intent": text, "propose": propose}) // text and a boolean
	raw, err := c.Call(e, tool, arguments, showProgress)
	if err != nil {
		return nil, withCode(err)
	}
	result := jsonrpc.Members(raw)
	if result.Has("isError") {
		return nil, errors.New(renderResult(result))
	}
	uri := result.Object("structuredContent").Text("uri")
	for _, block := range jsonrpc.Elements(result.Get("content")) {
		uri = cmp.Or(jsonrpc.Members(block).Text("uri"), uri) // as this node can find it
	}
	read, err := c.Read(e, uri)
	if err != nil {
		return nil, fmt.Errorf("the report %s has been made, but cannot be read: %w", uri, withCode(err))
	}
	contents := jsonrpc.Elements(jsonrpc.Members(read).Get("contents"))
	if len(contents) == 0 {
		return nil, fmt.Errorf("the report %s has been made, but reading it gives nothing", uri)
	}
	return []byte(jsonrpc.Members(contents[0]).Text("text")), nil
}

// findDiagnoser returns the tool of the agent on a node. With none it is this node's, or
// else that of the node where an intent starts, or else any.
func findDiagnoser(e env, c *client.Client, on, text string) (string, error) {
	status, err := control.GetStatus.Call(e, e.home, control.None{})
	switch {
	case err != nil:
		return "", err
	case on == status.Name, on == "" && slices.ContainsFunc(status.Servers, func(s control.Server) bool { return s.Name == d2d.Segment }):
		return diagnoseTool, nil
	case on != "":
		return on + "." + diagnoseTool, nil
	}
	tools, err := c.Tools(e, "")
	if err != nil {
		return "", err
	}
	var nodes []string
	for _, tool := range tools {
		if node, ok := strings.CutSuffix(jsonrpc.Members(tool).Text("name"), "."+diagnoseTool); ok {
			nodes = append(nodes, node)
		}
	}
	if len(nodes) == 0 {
		return "", errors.New("no node within reach has a collaboration agent: add d2d: {device: NAME} to config.yaml on each router, for its entry of network")
	}
	slices.SortStableFunc(nodes, func(a, b string) int { return strings.Count(a, ".") - strings.Count(b, ".") })
	in, _ := intent.Parse(text) // the agent will say what is wrong with it, or have its model read it
	isStart := func(node string) bool { return intent.Same(node[strings.LastIndex(node, ".")+1:], in.From) }
	if i := slices.IndexFunc(nodes, isStart); i >= 0 {
		return nodes[i] + "." + diagnoseTool, nil
	}
	if in.From == "" && in.Kind != "" && (in.Kind != intent.BGP || in.To == "") && len(nodes) > 1 {
		return "", usagef("the intent does not say where to start: add from NODE, or --on with one of %.500s", strings.Join(nodes, ", "))
	}
	return nodes[0] + "." + diagnoseTool, nil
}
