package store

// collect returns a T for each row of a query. fields says where its columns go.
func collect[T any](s *Store, fields func(*T) []any, query string, args ...any) (values []T, err error) {
	rows, err := s.db.Query(query, args...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for rows.Next() {
		var v T
		if err := rows.Scan(fields(&v)...); err != nil {
			return nil, err
		}
		values = append(values, v)
	}
	return values, rows.Err()
}

// column is collect for a query of one column.
func column[T any](s *Store, query string, args ...any) ([]T, error) {
	return collect(s, func(v *T) []any { return []any{v} }, query, args...)
}

// blob returns the one value that a query selects, or nil if there is none.
func (s *Store) blob(query string, args ...any) ([]byte, error) {
	values, err := column[[]byte](s, query, args...)
	if len(values) == 0 {
		return nil, err
	}
	return values[0], err
}
