package main

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcpmesh/mcpmesh/internal/audit"
	"github.com/mcpmesh/mcpmesh/internal/control"
)

func auditCommand() *cobra.Command {
	c := define(&cobra.Command{
		Use:     "audit show|verify",
		Short:   "Read or check the node's audit log",
		Example: "  mcpmesh audit show --since 1h --decision denied\n  mcpmesh audit verify",
	}, func(env, []string) error { return usagef("audit takes show or verify") })
	c.AddCommand(auditShowCommand(), auditVerifyCommand())
	return c
}

func auditShowCommand() *cobra.Command {
	var (
		f            audit.Filter
		since, until string
		last         int
	)
	c := &cobra.Command{
		Use:   "show",
		Short: "Print the last records that match",
		Long: `Print the last records of the audit log that match all the filters, oldest first.
A time is a date, an RFC 3339 time, or a duration before now. The node need not run.`,
		Example: "  mcpmesh audit show --tool lab.files --since 2026-12-01\n  mcpmesh audit show --peer laptop --decision denied --json",
	}
	c.Flags().StringVar(&since, "since", "", "only from this `time` on")
	c.Flags().StringVar(&until, "until", "", "only before this `time`")
	c.Flags().StringVar(&f.Peer, "peer", "", "only of a `caller`: a peer id, a member's name, local or controller:NAME")
	c.Flags().StringVar(&f.Session, "session", "", "only of the session with this `id`")
	c.Flags().StringVar(&f.Method, "method", "", "only of this `method`, such as tools/call")
	c.Flags().StringVar(&f.Name, "tool", "", "only of a dotted `name`, or of those under it")
	c.Flags().StringVar(&f.Decision, "decision", "", "only with this `decision`, such as allowed, denied, held or approved")
	c.Flags().IntVar(&last, "last", 100, "the most records to print")
	return defineData(c, func(e env, _ []string) (err error) {
		if f.Since, err = parseTime("--since", since); err != nil {
			return err
		}
		if f.Until, err = parseTime("--until", until); err != nil {
			return err
		}
		if last < 1 {
			return usagef("--last must be above zero")
		}
		syncAudit(e)
		members, _ := control.List.Call(e, e.home, control.None{}) // without a node, ids must do
		names := make(map[string]string)
		for _, m := range members.Members {
			names[m.PeerID] = m.Name
			if f.Peer == m.Name && f.Peer != "local" {
				f.Peer = m.PeerID
			}
		}
		records, unreadable, err := audit.Search(audit.Folder(e.home), f, last)
		if err != nil {
			return err
		}
		if unreadable > 0 {
			say("Passed over %d lines that are not records: run %s audit verify", unreadable, e.invocation())
		}
		return e.print(map[string]any{"records": records}, func() { printRecords(records, names) })
	})
}

func parseTime(flag, text string) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	if ago, err := time.ParseDuration(text); err == nil {
		return time.Now().Add(-ago), nil
	}
	for _, layout := range []string{time.RFC3339, time.DateOnly, time.DateTime} {
		if t, err := time.ParseInLocation(layout, text, time.Local); err == nil {
			return t, nil
		}
	}
	return time.Time{}, usagef("%s takes a time such as 90m, 2026-12-01 or 2026-12-01T08:00:00Z, not %.64q", flag, text)
}

func printRecords(records []audit.Record, names map[string]string) {
	if len(records) == 0 {
		say("No record matches.")
		return
	}
	rows := [][]string{{"SEQ", "TIME", "KIND", "PEER", "SESSION", "METHOD", "NAME", "DECISION", "OUTCOME"}}
	for _, r := range records {
		outcome := strings.TrimSpace(r.Outcome + " " + r.Detail)
		if r.Lost > 0 {
			outcome = fmt.Sprint(r.Lost, " records could not be written")
		}
		if r.Unsigned > 0 {
			outcome = fmt.Sprint(r.Unsigned, " records were found unsigned")
		}
		rows = append(rows, []string{
			strconv.FormatUint(r.Seq, 10), r.Time.Local().Format(time.DateTime), string(r.Kind), cmp.Or(names[r.Peer], r.Peer),
			r.Session, r.Method, r.Name, r.Decision, outcome,
		})
	}
	printTable(rows)
}

// syncAudit has a running node write what it has not yet.
func syncAudit(e env) {
	if _, err := control.SyncAudit.Call(e, e.home, control.None{}); err != nil && !errors.Is(err, control.ErrNoNode) {
		say("The newest records may be missing: %v", err)
	}
}

func auditVerifyCommand() *cobra.Command {
	var folder, signer string
	c := &cobra.Command{
		Use:   "verify",
		Short: "Check that no record has been edited, removed or reordered",
		Long: `Check the audit log's chain of hashes and its signed checkpoints. The exit status
is 1 if it has been altered. The node need not run.`,
		Example: "  mcpmesh audit verify\n  mcpmesh audit verify --dir ./copy-of-audit --signer 12D3KooW...",
	}
	c.Flags().StringVar(&folder, "dir", "", "check a copy in this `folder`")
	c.Flags().StringVar(&signer, "signer", "", "the peer `id` of the node that wrote it (default this one)")
	return defineData(c, func(e env, _ []string) error {
		key, err := audit.SignerKey(signer, e.home)
		if err != nil {
			return err
		}
		if folder == "" {
			syncAudit(e)
		}
		folder = cmp.Or(folder, audit.Folder(e.home))
		report, err := audit.Verify(folder, key)
		if err != nil {
			return err
		}
		if report.OK && report.Records == 0 && c.Flags().Changed("dir") {
			return fmt.Errorf("%s holds no audit log", folder)
		}
		if err := e.print(report, func() { printAuditVerdict(report) }); err != nil || report.OK {
			return err
		}
		return errors.New("the audit log has been altered")
	})
}

func printAuditVerdict(r audit.Report) {
	for _, problem := range r.Problems {
		fmt.Println(oneLine(problem))
	}
	if r.OK {
		fmt.Printf("%d records are intact, signed up to record %d, with %d after it.\n", r.Records, r.Checkpoint, r.Unsigned)
	}
	if r.Recovered > 0 {
		fmt.Printf("%d records were found unsigned at a start, as after a crash: anyone who could write the folder could have made them.\n", r.Recovered)
	}
	if r.Lost > 0 {
		fmt.Printf("%d records were never written, as the disk refused them.\n", r.Lost)
	}
}
