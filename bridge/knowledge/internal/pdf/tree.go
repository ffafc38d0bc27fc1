package pdf

// appendPages appends the text of each page under a node of the page tree.
func (f *file) appendPages(pages []string, v, resources any, depth int) []string {
	node := f.dict(v)
	if node == nil || depth > maxRecursion {
		f.corrupt("its pages are missing, so it may have been cut short")
	}
	if !f.spend(1024) { // a node may be listed any number of times
		return nil
	}
	if node["Resources"] != nil {
		resources = node["Resources"]
	}
	if node["Kids"] != nil {
		for _, kid := range f.list(node["Kids"]) {
			pages = f.appendPages(pages, kid, resources, depth+1)
		}
		return pages
	}
	var content []byte
	for _, part := range f.list(node["Contents"]) {
		content = append(append(content, f.data(part)...), '\n')
	}
	p := &page{file: f}
	p.run(content, f.dict(resources), graphics{ctm: identity, scale: 1}, 0)
	return append(pages, tidy(p.text.String()))
}
