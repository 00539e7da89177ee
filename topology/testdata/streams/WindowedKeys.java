import java.nio.charset.StandardCharsets;
import java.util.HexFormat;
import org.apache.kafka.common.header.internals.RecordHeaders;
import org.apache.kafka.common.serialization.StringSerializer;
import org.apache.kafka.streams.kstream.SessionWindowedSerializer;
import org.apache.kafka.streams.kstream.TimeWindowedSerializer;
import org.apache.kafka.streams.kstream.Windowed;
import org.apache.kafka.streams.kstream.internals.SessionWindow;
import org.apache.kafka.streams.kstream.internals.TimeWindow;
import org.apache.kafka.streams.kstream.internals.WindowedStreamPartitioner;

/** Prints windowed keys as Kafka Streams writes them, and their partitions among seven. */
public class WindowedKeys {
    public static void main(String[] args) {
        var time = new TimeWindowedSerializer<>(new StringSerializer());
        var session = new SessionWindowedSerializer<>(new StringSerializer());
        var partitioner = new WindowedStreamPartitioner<String, String>(time);
        var hex = HexFormat.of();
        System.out.println("# Kafka Streams " + args[0] + ": key, start, end, time key, session key, partition of 7");
        for (String key : new String[] {"red", "", "a@b/c", "\u00e9\u4e16\ud83d\ude00"}) {
            for (long start : new long[] {0, 1767268800000L, 253402300740000L}) {
                long end = start + 60_000;
                var timed = new Windowed<>(key, new TimeWindow(start, end));
                System.out.println(String.join(",", hex.formatHex(key.getBytes(StandardCharsets.UTF_8)), "" + start, "" + end,
                    hex.formatHex(time.serialize("t", timed)),
                    hex.formatHex(session.serialize("t", new Windowed<>(key, new SessionWindow(start, end)))),
                    "" + partitioner.partitions("t", timed, "", new RecordHeaders(), 7).orElseThrow().iterator().next()));
            }
        }
    }
}
