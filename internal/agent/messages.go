package agent

import (
	"cmp"
	"slices"
	"strings"

	"github.com/google/uuid"

	"github.com/mcpmesh/mcpmesh/internal/agent/task"
)

// receive acts on a message about a task, and returns the task as that leaves it.
func (a *Agent) receive(from sender, m *task.Message) (*record, error) {
	if m.ID == "" {
		m.ID = uuid.NewString()
	}
	if err := a.vet(m); err != nil {
		return nil, err
	}
	key, err := a.locate(from, m)
	if err != nil {
		return nil, err
	}
	if (m.Type == task.Query || m.Type == task.Subscribe || m.Type == task.GetData) && m.Subscription == nil {
		r, err := a.book.get(key)
		if err == nil && !r.exists() {
			err = unknownTask(m.ID)
		}
		return r, err
	}
	return a.book.change(key, func(r *record) error {
		if m.MessageID != "" && m.MessageID == r.LastMessage {
			return errUnchanged
		}
		if err := a.roomToNotify(r, from, m); err != nil {
			return err
		}
		if !r.exists() {
			if err := a.create(r, from, m); err != nil {
				return err
			}
		}
		r.LastMessage = cmp.Or(m.MessageID, r.LastMessage)
		if m.Subscription != nil {
			r.Hook = &hook{Subscription: *m.Subscription, Delivered: min(r.Task.Seq, *cmp.Or(m.After, new(0)))}
		}
		switch m.Type {
		case task.Feasibility:
			return a.inquire(r, m)
		case task.Assign:
			return assign(r, m)
		case task.Reply:
			return reply(r, m)
		case task.Fulfillment:
			return a.judge(r, m)
		case task.Cancel:
			return cancel(r, from, m)
		}
		return nil
	})
}

// locate returns the key of the task that a message is about.
func (a *Agent) locate(from sender, m *task.Message) (string, error) {
	own := keyOf(a.name, from.party, m.ID)
	oversees := slices.Contains([]task.Type{task.Query, task.Subscribe, task.GetData, task.Cancel}, m.Type)
	if !from.owner || !oversees || m.Subscription != nil || m.Preempt {
		return own, nil
	}
	keys, err := a.Store.TasksWithID(m.ID)
	if i := slices.IndexFunc(keys, func(key string) bool { return strings.HasPrefix(key, a.name+"/") }); i >= 0 && !slices.Contains(keys, own) {
		return keys[i], nil
	}
	return own, err
}

// vet checks a message against what the agent is and may do.
func (a *Agent) vet(m *task.Message) error {
	p := &a.cfg().Profile
	switch {
	case m.Type == task.Feasibility && !p.Negotiates(task.FeasibilityV1):
		return task.NotSupported.Errorf("%s does not negotiate feasibility: assign the task", a.name)
	case m.Review && !p.Negotiates(task.FulfillmentV1):
		return task.NotSupported.Errorf("%s does not negotiate its results: assign the task without review", a.name)
	case m.Subscription != nil && !a.mayNotify(m.Subscription):
		return task.NotAllowed.Errorf("%s may not notify %.200q: its owner must add that to its webhooks or delegates", a.name, m.Subscription.URL)
	case m.Type == task.PutData || m.Type == task.GetData:
		return nil
	}
	var (
		want task.Abilities
		size int64
	)
	if m.Skill != "" {
		want.Skills = []string{m.Skill}
	}
	for _, d := range m.Data {
		if d.URL != "" && !under(a.cfg().DataURLs, d.URL) {
			return task.NotAllowed.Errorf("%s may not fetch %.200q: its owner must add that to its data_urls", a.name, d.URL)
		}
		want.InputModes = append(want.InputModes, d.Type)
		size += max(0, d.Length())
	}
	switch lacks := p.Agree(want).Missing; {
	case len(lacks.Skills) > 0:
		return task.NotSupported.Errorf("%s has no skill %.64q", a.name, m.Skill)
	case len(lacks.InputModes) > 0:
		return task.NotSupported.Errorf("%s takes no data of type %s", a.name, lacks.InputModes[0])
	case size > a.cfg().MaxData:
		return task.OverLimit.Errorf("the data has %d bytes, and %s takes %d", size, a.name, a.cfg().MaxData)
	}
	return nil
}

func (a *Agent) create(r *record, from sender, m *task.Message) error {
	switch {
	case m.Type == task.Cancel && m.Preempt:
	case m.Type != task.Assign && m.Type != task.Feasibility:
		return unknownTask(m.ID)
	default:
		if full := a.fullness(a.book.active, from); full != "" {
			return task.QueueFull.Errorf("%s has %s open, and takes no more: try again later", a.name, full)
		}
	}
	r.Agent, r.Party, r.Principal = a.name, from.party, from.principal
	r.Keep = int64(a.cfg().Keep.Seconds())
	r.Task = task.Task{ID: m.ID, ParentID: m.ParentID, From: from.name, To: a.qualify(a.name)}
	if m.ParentID != "" {
		r.Parent = keyOf(a.name, from.party, m.ParentID)
	}
	return nil
}

// said returns the event for a message from the publisher.
func said(r *record, kind string, m *task.Message, status task.Status, awaiting string) task.Event {
	e := task.Event{Kind: kind, From: r.Task.From, Status: status, Awaiting: awaiting, Content: m.Content, Data: slices.Clone(m.Data)}
	for i, d := range e.Data {
		if len(d.Data) > task.MaxInline {
			e.Data[i].Data, e.Data[i].Encoding = "", ""
		}
	}
	return e
}

func illegal(r *record, what string) error {
	state := string(r.Task.Status)
	if r.Task.Awaiting != "" {
		state += ", awaiting " + r.Task.Awaiting
	}
	return task.IllegalState.Errorf("task %s is %s, so it cannot %s", r.Task.ID, state, what)
}

// countRound returns an error once the parties have gone back and forth too often.
func (a *Agent) countRound(r *record) error {
	r.Rounds++
	if r.Rounds > a.cfg().Rounds {
		return task.NoAgreement.Errorf("there is no agreement after %d rounds", a.cfg().Rounds)
	}
	return nil
}

func (a *Agent) inquire(r *record, m *task.Message) error {
	if r.exists() && r.Task.Awaiting != task.AwaitAssignment {
		return illegal(r, "be negotiated")
	}
	r.Brief = m
	if err := r.add(said(r, task.KindInquiry, m, task.Created, task.AwaitVerdict)); err != nil {
		return err
	}
	if err := a.countRound(r); err != nil {
		return r.fail(err)
	}
	return nil
}

func assign(r *record, m *task.Message) error {
	switch sum := digestOf(m); {
	case r.Assignment == sum:
		return errUnchanged
	case r.Assignment != "":
		return idConflict(m.ID)
	case r.exists() && r.Task.Awaiting != task.AwaitAssignment:
		return illegal(r, "be assigned")
	default:
		r.Assignment, r.Brief, r.Rounds = sum, m, 0
	}
	return r.add(said(r, task.KindAssigned, m, task.Created, r.afterData()))
}

func idConflict(id string) error {
	return task.IDConflict.Errorf("task %s has been assigned as another task: use a new id", id)
}

func reply(r *record, m *task.Message) error {
	if r.Task.Awaiting != task.AwaitInput {
		return illegal(r, "take a reply")
	}
	return r.answer(task.KindReply, m)
}

// answer queues the task for a turn that has the publisher's words.
func (r *record) answer(kind string, m *task.Message) error {
	brief := *r.Brief
	brief.Data = slices.DeleteFunc(slices.Clone(brief.Data), func(d task.Data) bool { return task.Find(m.Data, d.ID) != nil })
	brief.Data = append(brief.Data, m.Data...)
	if len(brief.Data) > task.MaxData || len(task.Encode(&brief)) > 2*task.MaxMessage {
		return task.OverLimit.Errorf("task %s has too much data to take more", m.ID)
	}
	r.Brief, r.Reply = &brief, m.Content
	return r.add(said(r, kind, m, task.Suspended, task.AwaitTurn))
}

// judge takes the publisher's decision on a proposed result.
func (a *Agent) judge(r *record, m *task.Message) error {
	switch {
	case r.Task.Awaiting != task.AwaitAcceptance:
		return illegal(r, "have a result accepted or rejected")
	case m.Decision == task.Accept:
		return r.add(said(r, task.KindAccepted, m, task.Finished, ""))
	case strings.TrimSpace(m.Content) == "":
		e := said(r, task.KindFailed, m, task.Failed, "")
		e.Reason, e.Content = task.Rejected, "the publisher has rejected the result, and asked for no other"
		return r.add(e)
	}
	if err := r.answer(task.KindRejected, m); err != nil {
		return err
	}
	if r.Rounds >= a.cfg().Rounds { // so as not to work for a result that cannot be proposed
		return r.fail(a.countRound(r))
	}
	return nil
}

func cancel(r *record, from sender, m *task.Message) error {
	switch {
	case r.Task.Status == task.Cancelled:
		return errUnchanged
	case r.Task.Status.Final():
		return illegal(r, "be cancelled")
	}
	return r.add(task.Event{Kind: task.KindCancelled, From: from.name, Status: task.Cancelled, Content: clip(m.Content, maxNote)})
}
