import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.ObjectReader;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.time.Duration;
import java.time.Instant;
import java.time.format.DateTimeFormatter;
import java.time.format.DateTimeFormatterBuilder;
import java.util.HashMap;
import java.util.Map;
import java.util.Properties;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.KeyValue;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.EmitStrategy;
import org.apache.kafka.streams.kstream.Grouped;
import org.apache.kafka.streams.kstream.JoinWindows;
import org.apache.kafka.streams.kstream.KGroupedStream;
import org.apache.kafka.streams.kstream.KStream;
import org.apache.kafka.streams.kstream.KTable;
import org.apache.kafka.streams.kstream.Produced;
import org.apache.kafka.streams.kstream.SessionWindows;
import org.apache.kafka.streams.kstream.StreamJoined;
import org.apache.kafka.streams.kstream.Suppressed;
import org.apache.kafka.streams.kstream.TimeWindows;
import org.apache.kafka.streams.kstream.Windowed;

/** The workloads on Kafka Streams. Extra flags: --emit suppress|close, and --set KEY=VALUE. */
public final class Job {
  private static final Duration GRACE = Duration.ofSeconds(2);
  private static final long GAP_MS = 10_001;
  private static final DateTimeFormatter TIME = new DateTimeFormatterBuilder().appendInstant(3).toFormatter();

  public static void main(String[] args) {
    Map<String, String> flags = new HashMap<>();
    Properties overrides = new Properties();
    for (int i = 0; i + 1 < args.length; i += 2) {
      if (args[i].equals("--set")) {
        String[] pair = args[i + 1].split("=", 2);
        overrides.put(pair[0], pair[1]);
      } else {
        flags.put(args[i], args[i + 1]);
      }
    }
    String job = flags.get("--job");
    boolean suppress = flags.getOrDefault("--emit", "suppress").equals("suppress");

    Properties p = new Properties();
    p.put("application.id", flags.get("--app-id"));
    p.put("bootstrap.servers", flags.get("--brokers"));
    p.put("state.dir", flags.get("--state-dir"));
    p.put("processing.guarantee", "exactly_once_v2");
    p.put("num.stream.threads", "2");
    p.put("commit.interval.ms", job.equals("latency") || job.equals("early") ? "100" : "1000");
    p.put("statestore.cache.max.bytes", Integer.toString(256 << 20));
    p.put("producer.linger.ms", "100");
    p.put("producer.batch.size", Integer.toString(256 << 10));
    p.put("producer.compression.type", "lz4");
    p.put("consumer.max.poll.records", "5000");
    p.put("consumer.max.partition.fetch.bytes", Integer.toString(1 << 20));
    p.put("consumer.receive.buffer.bytes", Integer.toString(1 << 20));
    // Static membership: a restart need not wait for the dead member to time out.
    p.put("main.consumer.group.instance.id", "only");
    // The input is dated in the past, and the broker must not expire its changelog.
    p.put("windowstore.changelog.additional.retention.ms", Long.toString(Duration.ofDays(36_500).toMillis()));
    if (!suppress) {
      // By default closed windows are looked for once a second, and only when a record
      // arrives, so the last windows of a finite input would never come out.
      p.put("__emit.interval.ms.kstreams.windowed.aggregation__", 0L);
    }
    p.putAll(overrides);

    StreamsBuilder builder = new StreamsBuilder();
    KStream<String, Long> input = job.equals("json")
        ? builder.stream(flags.get("--input"), Consumed.with(Serdes.String(), Serdes.ByteArray())).mapValues(Job::amount)
        : builder.stream(flags.get("--input"), Consumed.with(Serdes.String(), Serdes.Long()));
    if (job.equals("join")) {
      input = input.filter((key, value) -> value % 2 == 0).join(input.filter((key, value) -> value % 2 == 1), (even, odd) -> even + odd,
          JoinWindows.ofTimeDifferenceAndGrace(Duration.ofSeconds(1), GRACE), StreamJoined.with(Serdes.String(), Serdes.Long(), Serdes.Long()));
    }
    if (job.equals("rekey")) {
      input = input.selectKey((key, value) -> "group-" + value % 1000);
    }
    KGroupedStream<String, Long> grouped = input.groupByKey(Grouped.with(Serdes.String(), Serdes.Long()));
    EmitStrategy emit = suppress ? EmitStrategy.onWindowUpdate() : EmitStrategy.onWindowClose();
    TimeWindows minute = TimeWindows.ofSizeAndGrace(Duration.ofSeconds(60), GRACE);
    KTable<Windowed<String>, Long> sums = switch (job) {
      case "tumbling", "wide", "rekey", "json", "early", "join" -> grouped.windowedBy(minute).emitStrategy(emit).reduce(Long::sum);
      case "sliding" -> grouped.windowedBy(minute.advanceBy(Duration.ofSeconds(5))).emitStrategy(emit).reduce(Long::sum);
      case "latency" -> grouped.windowedBy(TimeWindows.ofSizeAndGrace(Duration.ofSeconds(1), GRACE))
          .emitStrategy(emit).reduce(Long::sum);
      case "sessions" -> grouped.windowedBy(SessionWindows.ofInactivityGapAndGrace(Duration.ofMillis(GAP_MS), GRACE))
          .emitStrategy(emit).reduce(Long::sum);
      default -> throw new IllegalArgumentException("no job " + job);
    };
    // Without suppression, each commit flushes the cache as early results. There are no retractions here.
    if (suppress && !job.equals("early")) {
      sums = sums.suppress(Suppressed.untilWindowCloses(Suppressed.BufferConfig.unbounded()));
    }
    long pad = job.equals("sessions") ? GAP_MS : 0; // here such a window ends at its last event
    sums.toStream()
        .map((w, sum) -> KeyValue.pair(w.key() + "@" + time(w.window().start()) + "/" + time(w.window().end() + pad), sum))
        .to(flags.get("--output"), Produced.with(Serdes.String(), Serdes.Long()));

    KafkaStreams streams = new KafkaStreams(builder.build(), p);
    streams.setStateListener((now, before) -> {
      if (now == KafkaStreams.State.ERROR) {
        Runtime.getRuntime().halt(1);
      }
    });
    streams.start();
  }

  /** A value of the json job. */
  public record Purchase(String user, String page, String agent, boolean mobile, long amount) {}

  private static final ObjectReader PURCHASES = new ObjectMapper().readerFor(Purchase.class);

  private static Long amount(byte[] json) {
    try {
      return PURCHASES.<Purchase>readValue(json).amount();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  private static String time(long millis) {
    return TIME.format(Instant.ofEpochMilli(millis));
  }
}
