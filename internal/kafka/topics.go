package kafka

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/panestream/panestream/internal/cluster"
)

var errNoAnswer = errors.New("the response leaves it out")

func (c *Client) metadata(ctx context.Context, topics []string, withRights bool) (*kmsg.MetadataResponse, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	req := kmsg.NewPtrMetadataRequest()
	if req.IncludeTopicAuthorizedOperations = withRights; topics != nil {
		req.Topics = make([]kmsg.MetadataRequestTopic, len(topics))
		for i := range topics {
			req.Topics[i].Topic = &topics[i]
		}
	}
	resp, err := req.RequestWith(ctx, c.kgo)
	return resp, explain("describing topics", err)
}

// Describe implements [cluster.Admin].
func (c *Client) Describe(ctx context.Context, topics []string) (cluster.Metadata, error) {
	resp, err := c.metadata(ctx, topics, false)
	if err != nil {
		return cluster.Metadata{}, err
	}
	return described(resp)
}

func described(resp *kmsg.MetadataResponse) (cluster.Metadata, error) {
	meta := cluster.Metadata{Topics: make(map[string]cluster.Topic, len(resp.Topics))}
	if resp.ClusterID != nil {
		meta.ClusterID = *resp.ClusterID
	}
	for _, t := range resp.Topics {
		switch err := kerr.ErrorForCode(t.ErrorCode); {
		case t.Topic == nil, errors.Is(err, kerr.UnknownTopicOrPartition), errors.Is(err, kerr.InvalidTopicException):
		case err != nil:
			return cluster.Metadata{}, explain("describing topic "+*t.Topic, err)
		default:
			meta.Topics[*t.Topic] = cluster.Topic{ID: t.TopicID, Partitions: int32(len(t.Partitions))}
		}
	}
	return meta, nil
}

// Settings implements [cluster.Admin].
func (c *Client) Settings(ctx context.Context, topic string) (map[string]string, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	req := kmsg.NewPtrDescribeConfigsRequest()
	req.Resources = []kmsg.DescribeConfigsRequestResource{{ResourceType: kmsg.ConfigResourceTypeTopic, ResourceName: topic}}
	resp, err := req.RequestWith(ctx, c.kgo)
	if err == nil {
		err = errNoAnswer
		for _, r := range resp.Resources {
			err = codeError(r.ErrorCode, r.ErrorMessage)
		}
	}
	if err != nil {
		return nil, explain("reading the settings of topic "+topic, err)
	}
	settings := map[string]string{}
	for _, s := range resp.Resources[0].Configs {
		if s.Value != nil {
			settings[s.Name] = *s.Value
		}
	}
	return settings, nil
}

// Create implements [cluster.Admin].
func (c *Client) Create(ctx context.Context, topic string, partitions int32, settings map[string]string) error {
	return c.create(ctx, topic, partitions, settings, false)
}

// Validate implements [cluster.Inspector].
func (c *Client) Validate(ctx context.Context, topic string, partitions int32, settings map[string]string) error {
	return c.create(ctx, topic, partitions, settings, true)
}

func (c *Client) create(ctx context.Context, topic string, partitions int32, settings map[string]string, validateOnly bool) error {
	t := kmsg.NewCreateTopicsRequestTopic()
	t.Topic, t.NumPartitions, t.ReplicationFactor = topic, partitions, c.cfg.ReplicationFactor
	for _, name := range slices.Sorted(maps.Keys(settings)) {
		t.Configs = append(t.Configs, kmsg.CreateTopicsRequestTopicConfig{Name: name, Value: new(settings[name])})
	}
	req := kmsg.NewPtrCreateTopicsRequest()
	req.Topics, req.ValidateOnly = append(req.Topics, t), validateOnly
	resp, err := req.RequestWith(ctx, c.kgo)
	if err == nil && len(resp.Topics) > 0 && resp.Topics[0].ErrorCode != kerr.TopicAlreadyExists.Code {
		err = codeError(resp.Topics[0].ErrorCode, resp.Topics[0].ErrorMessage)
	}
	return explain("creating topic "+topic, err)
}

// Grow implements [cluster.Admin].
func (c *Client) Grow(ctx context.Context, topic string, partitions int32) error {
	req := kmsg.NewPtrCreatePartitionsRequest()
	req.Topics = []kmsg.CreatePartitionsRequestTopic{{Topic: topic, Count: partitions}}
	resp, err := req.RequestWith(ctx, c.kgo)
	if err == nil && len(resp.Topics) > 0 && resp.Topics[0].ErrorCode != kerr.InvalidPartitions.Code {
		err = codeError(resp.Topics[0].ErrorCode, resp.Topics[0].ErrorMessage)
	}
	return explain("adding partitions to topic "+topic, err)
}

// Delete implements [cluster.Admin].
func (c *Client) Delete(ctx context.Context, topics []string) error {
	var errs []error
	for _, topic := range topics {
		req := kmsg.NewPtrDeleteTopicsRequest()
		req.TopicNames = []string{topic}
		req.Topics = []kmsg.DeleteTopicsRequestTopic{{Topic: &topic}}
		resp, err := req.RequestWith(ctx, c.kgo)
		if err == nil && len(resp.Topics) > 0 {
			err = codeError(resp.Topics[0].ErrorCode, resp.Topics[0].ErrorMessage)
		}
		if !errors.Is(err, kerr.UnknownTopicOrPartition) {
			errs = append(errs, explain("deleting topic "+topic, err))
		}
	}
	return errors.Join(errs...)
}

// DeleteGroup implements [cluster.Admin].
func (c *Client) DeleteGroup(ctx context.Context) error {
	req := kmsg.NewPtrDeleteGroupsRequest()
	req.Groups = []string{c.cfg.Group}
	resp, err := req.RequestWith(ctx, c.kgo)
	if err == nil && len(resp.Groups) > 0 {
		err = kerr.ErrorForCode(resp.Groups[0].ErrorCode)
	}
	if errors.Is(err, kerr.GroupIDNotFound) {
		return nil
	}
	return explain("deleting group "+c.cfg.Group, err)
}
