import java.util.List;
import java.util.Map;
import org.apache.kafka.common.errors.InvalidConfigurationException;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Refuses topics as a managed service does. The start of a topic's name says which service. */
public class ManagedPolicy implements CreateTopicPolicy {
    static final List<String> EDITABLE = List.of("cleanup.policy", "message.timestamp.type", "retention.ms");

    public void validate(RequestMetadata topic) {
        for (var setting : topic.configs().entrySet()) {
            String key = setting.getKey();
            if (topic.topic().startsWith("confluent") && key.equals("segment.bytes")
                    && Long.parseLong(setting.getValue()) < 52428800)
                throw new PolicyViolationException("Config property 'segment.bytes' is lower than 52428800.");
            if (topic.topic().startsWith("serverless") && !EDITABLE.contains(key))
                throw new InvalidConfigurationException("Can't alter " + key + ". Only these can be: " + EDITABLE);
            if (topic.topic().startsWith("curt") && !EDITABLE.contains(key))
                throw new PolicyViolationException("No.");
            if (topic.topic().startsWith("uncompacted") && setting.getValue().equals("compact"))
                throw new PolicyViolationException("This tier has no compaction.");
        }
    }

    public void configure(Map<String, ?> settings) {}

    public void close() {}
}
