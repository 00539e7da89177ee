import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.time.LocalDateTime;
import java.time.ZoneOffset;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Collectors;
import org.apache.flink.api.common.JobID;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.runtime.execution.ExecutionState;
import org.apache.flink.runtime.executiongraph.AccessExecutionVertex;
import org.apache.flink.runtime.jobgraph.JobGraph;
import org.apache.flink.runtime.jobmaster.JobResult;
import org.apache.flink.runtime.minicluster.MiniCluster;
import org.apache.flink.runtime.minicluster.MiniClusterConfiguration;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.table.annotation.DataTypeHint;
import org.apache.flink.table.api.EnvironmentSettings;
import org.apache.flink.table.api.Table;
import org.apache.flink.table.api.bridge.java.StreamTableEnvironment;
import org.apache.flink.table.data.StringData;
import org.apache.flink.table.functions.FunctionContext;
import org.apache.flink.table.functions.ScalarFunction;

/**
 * Runs queries on one Flink cluster in this process. Its arguments are a directory, and settings as KEY=VALUE.
 *
 * <p>Each line of input has, between tabs: the brokers, the results' topic, the columns of their key if they
 * are updated, and statements of which the last is the query. It is answered by "running", and then "done".
 */
public final class Runner {
  private static final int PARALLELISM = 2;

  public static void main(String[] args) throws Exception {
    Configuration settings = settings(args);
    try (MiniCluster cluster = new MiniCluster(new MiniClusterConfiguration.Builder()
        .setConfiguration(settings).setNumSlotsPerTaskManager(PARALLELISM).build())) {
      cluster.start();
      BufferedReader in = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
      for (String line; (line = in.readLine()) != null; ) {
        String[] request = line.split("\t");
        run(cluster, plan(settings, request[0], request[1], request[2], request[3].split(";")));
      }
    } catch (Exception e) {
      e.printStackTrace();
      System.exit(1);
    }
    System.exit(0);
  }

  private static Configuration settings(String[] args) {
    Map<String, String> c = new HashMap<>();
    for (String key : new String[] {"rest.address", "rest.bind-address", "jobmanager.rpc.address",
        "jobmanager.bind-host", "taskmanager.host", "taskmanager.bind-host"}) {
      c.put(key, "127.0.0.1");
    }
    c.put("rest.bind-port", "0");
    c.put("io.tmp.dirs", args[0]);
    c.put("parallelism.default", Integer.toString(PARALLELISM));
    c.put("restart-strategy.type", "none");
    c.put("heartbeat.timeout", "10min");
    c.put("pipeline.object-reuse", "true");
    c.put("taskmanager.memory.managed.size", "512m");
    c.put("state.backend.type", "hashmap");
    c.put("execution.checkpointing.mode", "EXACTLY_ONCE");
    c.put("execution.checkpointing.interval", "30s");
    c.put("execution.checkpointing.dir", "file://" + args[0] + "/checkpoints");
    c.put("table.local-time-zone", "UTC");
    c.put("table.exec.mini-batch.enabled", "true");
    c.put("table.exec.mini-batch.allow-latency", "2s");
    c.put("table.exec.mini-batch.size", "50000");
    c.put("table.exec.rank.topn-cache-size", "1000000");
    c.put("table.exec.sink.upsert-materialize", "NONE");
    for (String setting : Arrays.copyOfRange(args, 1, args.length)) {
      String[] pair = setting.split("=", 2);
      c.put(pair[0], pair[1]);
    }
    return Configuration.fromMap(c);
  }

  private static JobGraph plan(Configuration settings, String brokers, String topic, String key, String[] statements) {
    StreamExecutionEnvironment env = new StreamExecutionEnvironment(new Configuration(settings));
    StreamTableEnvironment tables = StreamTableEnvironment.create(env, EnvironmentSettings.newInstance().withConfiguration(settings).build());
    tables.createTemporarySystemFunction("millis", Millis.class);
    tables.createTemporarySystemFunction("side_value", SideValue.class);
    tables.createTemporarySystemFunction("count_c", CountC.class);
    for (int i = 0; i < statements.length - 1; i++) {
      tables.executeSql(statements[i]);
    }
    Table query = tables.sqlQuery(statements[statements.length - 1]);
    String columns = query.getResolvedSchema().getColumns().stream()
        .map(c -> "`" + c.getName() + "` " + c.getDataType().getLogicalType().copy(true).asSerializableString())
        .collect(Collectors.joining(", "));
    String connector = key.isEmpty()
        ? ") WITH ('connector' = 'kafka',"
        : ", PRIMARY KEY (" + key + ") NOT ENFORCED) WITH ('connector' = 'upsert-kafka', 'key.format' = 'json',"
            + " 'sink.buffer-flush.max-rows' = '50000', 'sink.buffer-flush.interval' = '2s',";
    tables.executeSql("CREATE TABLE results (" + columns + connector + """
        'topic' = '%2$s', 'value.format' = 'json', 'value.json.encode.decimal-as-plain-number' = 'true',
        'sink.delivery-guarantee' = 'exactly-once', 'sink.transactional-id-prefix' = '%2$s', 'sink.transaction-naming-strategy' = 'POOLING',
        'properties.bootstrap.servers' = '%1$s', 'properties.transaction.timeout.ms' = '600000', 'properties.retry.backoff.ms' = '10',
        'properties.linger.ms' = '100', 'properties.batch.size' = '262144', 'properties.compression.type' = 'lz4')
        """.formatted(brokers, topic));
    tables.createStatementSet().addInsert("results", query).attachAsDataStream();
    return env.getStreamGraph().getJobGraph();
  }

  private static void run(MiniCluster cluster, JobGraph job) throws Exception {
    System.gc(); // the job before this one is not charged to it
    JobID id = cluster.submitJob(job).get().getJobID();
    CompletableFuture<JobResult> result = cluster.requestJobResult(id);
    while (!result.isDone() && !running(cluster, id)) {
      Thread.sleep(10);
    }
    System.out.println("running");
    result.get().toJobExecutionResult(Runner.class.getClassLoader());
    System.out.println("done");
  }

  private static boolean running(MiniCluster cluster, JobID id) throws Exception {
    boolean any = false;
    for (AccessExecutionVertex task : cluster.getExecutionGraph(id).get().getAllExecutionVertices()) {
      if (task.getExecutionState() != ExecutionState.RUNNING && task.getExecutionState() != ExecutionState.FINISHED) {
        return false;
      }
      any = true;
    }
    return any;
  }

  /** A window's start or end, as the other side writes it. */
  public static final class Millis extends ScalarFunction {
    public Long eval(@DataTypeHint("TIMESTAMP(3)") LocalDateTime time) {
      return time.toInstant(ZoneOffset.UTC).toEpochMilli();
    }
  }

  /** The table of q13, in memory: no connector's lookup is cheaper. */
  public static final class SideValue extends ScalarFunction {
    private transient Map<Long, StringData> rows;

    @Override
    public void open(FunctionContext context) {
      rows = new HashMap<>();
      for (long key = 0; key < 10_000; key++) {
        rows.put(key, StringData.fromString("row " + key));
      }
    }

    public @DataTypeHint(value = "STRING", bridgedTo = StringData.class) StringData eval(Long key) {
      return rows.get(key);
    }
  }

  /** The function of q14. */
  public static final class CountC extends ScalarFunction {
    public long eval(String text) {
      long count = 0;
      for (int at = text.indexOf('c'); at >= 0; at = text.indexOf('c', at + 1)) {
        count++;
      }
      return count;
    }
  }
}
