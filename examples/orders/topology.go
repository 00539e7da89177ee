package main

import (
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/query"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
)

// An Order is keyed by its id.
type Order struct {
	Customer string `json:"customer"`
	Cents    int64  `json:"cents"`
}

// A Payment pays in full the order whose id is its key.
type Payment struct {
	Method string `json:"method"`
}

// A Customer is keyed by the id that orders name.
type Customer struct {
	Email string `json:"email"`
}

// An Outcome is what became of an order. It is keyed by its customer.
type Outcome struct {
	Order
	ID    string `json:"order"`
	Paid  bool   `json:"paid"`
	Email string `json:"email,omitempty"`
}

// An Account adds up a customer's outcomes.
type Account struct {
	PaidCents   int64 `json:"paidCents"`
	UnpaidCents int64 `json:"unpaidCents"`
}

func (a Account) add(o Outcome) Account {
	if o.Paid {
		a.PaidCents += o.Cents
	} else {
		a.UnpaidCents += o.Cents
	}
	return a
}

var (
	ordersTopic    = topology.NewTopic("orders", codec.String, codec.JSON[Order]())
	paymentsTopic  = topology.NewTopic("payments", codec.String, codec.JSON[Payment]())
	customersTopic = topology.NewTopic("customers", codec.String, codec.JSON[Customer]())
	paidTopic      = topology.NewTopic("paid-orders", codec.String, codec.JSON[Outcome]())
	alertsTopic    = topology.NewTopic("unpaid-alerts", codec.String, codec.JSON[Outcome]())
)

const (
	payWithin = 15 * time.Minute
	disorder  = 10 * time.Second // also how far a payment's clock may be behind its order's
)

// A shop is the topology, and the state that the service shows.
type shop struct {
	builder   *topology.Builder
	customers query.View[string, Customer]
	accounts  query.View[string, Account]
}

func newShop() shop {
	b, outcomes := topology.New(), codec.JSON[Outcome]()
	// Drift lets an alert go out when nothing else is happening.
	orders := topology.From(b, ordersTopic, watermark.Bounded(disorder), topology.Drift())
	payments := topology.From(b, paymentsTopic, watermark.Bounded(disorder), topology.Drift())
	customers := topology.FromTable(b, "customers", customersTopic, watermark.Bounded(disorder), topology.Drift())

	firstPayments := payments.Repartition("payments_by_order", codec.JSON[Payment]()).
		Deduplicate("first_payments", payWithin+disorder, func(order string, _ Payment) string { return order })
	inTime := topology.Within(disorder, payWithin, codec.JSON[Order](), codec.JSON[Payment]())
	settled := topology.LeftJoin(orders, firstPayments, "settled", inTime, func(id string, o Order, p *Payment) Outcome {
		return Outcome{Order: o, ID: id, Paid: p != nil}
	})

	byCustomer := topology.Rekey(settled, "by_customer", func(_ string, o Outcome) string { return o.Customer }, codec.String, outcomes)
	addressed := topology.LeftJoinAsOf(byCustomer, customers, "addressed", outcomes, func(_ string, o Outcome, c *Customer) Outcome {
		if c != nil {
			o.Email = c.Email
		}
		return o
	})
	branches := addressed.Branch(func(_ string, o Outcome) bool { return o.Paid })
	branches[0].To(paidTopic)
	branches[1].To(alertsTopic)

	accounts := topology.AggregateTable(addressed, "accounts", outcomes, topology.Fold(codec.JSON[Account](), Account.add), codec.JSON[Account]())
	return shop{b, customers.View(), accounts.View()}
}
