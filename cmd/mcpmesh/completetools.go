package main

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/mcpmesh/mcpmesh/internal/client"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

// listTools returns the node's tools by name, or none.
func listTools(e env) map[string]jsonrpc.Object {
	c, err := client.Open(e, e.home, false)
	if err != nil {
		return nil
	}
	defer c.Close()
	list, _ := c.Tools(e, "")
	tools := make(map[string]jsonrpc.Object, len(list))
	for _, tool := range list {
		o := jsonrpc.Members(tool)
		tools[o.Text("name")] = o
	}
	return tools
}

func completeCall(e env, args []string, word string) (choices []choice) {
	tools := listTools(e)
	if len(args) > 0 {
		return argumentChoices(tools[args[0]].Object("inputSchema"), args[1:], word)
	}
	for _, name := range nextSegments(slices.Collect(maps.Keys(tools)), word) {
		choices = append(choices, choice{name, tools[name].Text("description")})
	}
	return choices
}

func completePrefix(e env, _ []string, word string) (choices []choice) {
	prefixes := make(map[string]bool)
	for name := range listTools(e) {
		for i, r := range name {
			if r == '.' && !strings.Contains(name[min(len(word), i):i], ".") {
				prefixes[name[:i]] = true
			}
		}
	}
	for _, prefix := range slices.Sorted(maps.Keys(prefixes)) {
		choices = append(choices, choice{word: prefix})
	}
	return choices
}

// nextSegments completes a dotted name as a shell does a path, up to the next dot
// at which there is a choice. A large mesh so makes no long list.
func nextSegments(names []string, word string) []string {
	next := make(map[string]bool)
	for _, name := range names {
		if rest, ok := strings.CutPrefix(name, word); ok {
			next[word+strings.SplitAfterN(rest, ".", 2)[0]] = true
		}
	}
	words := slices.Sorted(maps.Keys(next))
	if len(words) == 1 && words[0] != word && strings.HasSuffix(words[0], ".") {
		return nextSegments(names, words[0])
	}
	return words
}

// argumentChoices returns the keys that have not been given, or after one its values.
func argumentChoices(schema jsonrpc.Object, given []string, word string) (choices []choice) {
	var properties map[string]json.RawMessage
	_ = json.Unmarshal(schema.Get("properties"), &properties) // or else it has none
	if key, _, ok := strings.Cut(word, "="); ok {
		property := jsonrpc.Members(properties[key])
		values := jsonrpc.Elements(property.Get("enum"))
		if property.Text("type") == "boolean" {
			values = []jsonrpc.Value{jsonrpc.Value("false"), jsonrpc.Value("true")}
		}
		for _, v := range values {
			choices = append(choices, choice{word: key + "=" + cmp.Or(jsonrpc.Text(v), string(v))})
		}
		return choices
	}
	for _, key := range slices.Sorted(maps.Keys(properties)) {
		if !slices.ContainsFunc(given, func(pair string) bool { return strings.HasPrefix(pair, key+"=") }) {
			property := jsonrpc.Members(properties[key])
			choices = append(choices, choice{key + "=", cmp.Or(property.Text("description"), property.Text("type"))})
		}
	}
	return choices
}
