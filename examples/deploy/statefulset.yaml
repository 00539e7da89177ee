apiVersion: v1
kind: Service
metadata:
  name: flights
spec:
  clusterIP: None
  selector:
    app: flights
  ports:
    - name: http
      port: 8080
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: flights
spec:
  serviceName: flights
  replicas: 3
  # The instances need no order, and one that restores must not hold up the others.
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app: flights
  template:
    metadata:
      labels:
        app: flights
    spec:
      # On SIGTERM the service commits what it has done, and exits. A SIGKILL loses nothing either.
      terminationGracePeriodSeconds: 60
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        fsGroup: 65532
      containers:
        - name: flights
          image: flights
          imagePullPolicy: IfNotPresent
          args:
            - --brokers=kafka:9092
            - --app-id=flights
            - --input=departures
            - --output=delays
            - --state-dir=/state
            - --listen=:8080
          ports:
            - name: http
              containerPort: 8080
          livenessProbe:
            httpGet:
              path: /healthz
              port: http
            periodSeconds: 10
            failureThreshold: 6
          # A rolling update waits for this before it replaces the next pod.
          readinessProbe:
            httpGet:
              path: /readyz
              port: http
            periodSeconds: 5
          resources:
            requests:
              cpu: "1"
              memory: 1Gi
            limits:
              memory: 1Gi
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
          volumeMounts:
            - name: state
              mountPath: /state
  # The disk is only a cache, but a pod that keeps it restarts without restoring.
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 10Gi
