apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: provisioningjobs.rollcall.dev
spec:
  group: rollcall.dev
  names:
    categories:
    - rollcall
    kind: ProvisioningJob
    plural: provisioningjobs
    shortNames:
    - pj
    singular: provisioningjob
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .status.conditions[?(@.type=="Ready")].status
      name: Ready
      type: string
    - jsonPath: .status.phase
      name: Phase
      type: string
    - jsonPath: .status.totals.users
      name: Users
      type: integer
    - jsonPath: .status.totals.groups
      name: Groups
      priority: 1
      type: integer
    - jsonPath: .status.totals.failing
      name: Failing
      type: integer
    - jsonPath: .status.lastCycle.finishedAt
      name: Last Cycle
      type: date
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    - jsonPath: .status.conditions[?(@.type=="Ready")].message
      name: Status
      type: string
    - jsonPath: .status.nextCycleAt
      name: Next Cycle
      priority: 1
      type: string
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: A ProvisioningJob keeps the accounts in one application in step with one source of people.
        properties:
          spec:
            description: What to read, whom to provision, and where.
            properties:
              assignments:
                description: 'Who is assigned to the application. Default: everyone in the source.'
                properties:
                  groups:
                    description: The groups whose direct members are assigned.
                    items:
                      properties:
                        id:
                          description: The id of the user or group in the source.
                          maxLength: 512
                          minLength: 1
                          type: string
                        name:
                          description: A group's name, or the `userName` that the mapping gives a user, in any letter case. A user's name stops applying when it changes, so prefer `id`.
                          maxLength: 512
                          minLength: 1
                          type: string
                        roles:
                          description: The roles that this assignment gives. Mappings read all of a person's roles as `appRoleAssignments`.
                          items:
                            type: string
                          type: array
                      type: object
                      x-kubernetes-validations:
                      - message: set exactly one of name and id
                        rule: has(self.name) != has(self.id)
                    maxItems: 10000
                    type: array
                  nested:
                    default: false
                    description: Also assigns the members of groups that are nested in an assigned group, at any depth. Circular nesting is allowed.
                    type: boolean
                  users:
                    description: The people who are assigned.
                    items:
                      properties:
                        id:
                          description: The id of the user or group in the source.
                          maxLength: 512
                          minLength: 1
                          type: string
                        name:
                          description: A group's name, or the `userName` that the mapping gives a user, in any letter case. A user's name stops applying when it changes, so prefer `id`.
                          maxLength: 512
                          minLength: 1
                          type: string
                        roles:
                          description: The roles that this assignment gives. Mappings read all of a person's roles as `appRoleAssignments`.
                          items:
                            type: string
                          type: array
                      type: object
                      x-kubernetes-validations:
                      - message: set exactly one of name and id
                        rule: has(self.name) != has(self.id)
                    maxItems: 10000
                    type: array
                type: object
                x-kubernetes-validations:
                - message: name at least one user or group, or omit assignments to mean everyone
                  rule: (has(self.users) && size(self.users) > 0) || (has(self.groups) && size(self.groups) > 0)
              deprovisioning:
                default:
                  outOfScope: Disable
                  disabled: Disable
                  deleted: Delete
                  deleteAfter: 720h
                  threshold: 20%
                description: What happens to the accounts of people who leave.
                properties:
                  deleteAfter:
                    default: 720h
                    description: How long someone must be missing from the source to count as deleted. Until then their account is disabled, unless `disabled` and `deleted` are both Ignore.
                    maxLength: 32
                    pattern: ^([0-9]{1,6}(ms|s|m|h))+$
                    type: string
                  deleted:
                    default: Delete
                    description: What happens to the account of someone who is deleted from the source, or has been missing from it for `deleteAfter`.
                    enum:
                    - Ignore
                    - Disable
                    - Delete
                    type: string
                  disabled:
                    default: Disable
                    description: What happens to the account of someone who is disabled in the source.
                    enum:
                    - Ignore
                    - Disable
                    - Delete
                    type: string
                  outOfScope:
                    default: Disable
                    description: What happens to the account of someone who is no longer assigned or in scope.
                    enum:
                    - Ignore
                    - Disable
                    - Delete
                    type: string
                  threshold:
                    default: 20%
                    description: If more accounts than this would be disabled or deleted within `window`, the removals wait for approval. A count, or a percentage of the accounts that were active before. A percentage applies only to more than five removals within the window. If the source has no people at all, removals are always held.
                    minimum: 0.0
                    pattern: ^(100|[0-9]{1,2})%$
                    x-kubernetes-int-or-string: true
                  window:
                    description: 'The time over which removals are counted against the threshold; 0s counts each cycle alone. Default: 5m in the operator, and 0s for a command that is run with -f.'
                    maxLength: 32
                    pattern: ^([0-9]{1,6}(ms|s|m|h))+$
                    type: string
                type: object
              dryRun:
                default: false
                description: Plans every cycle and shows the result in `status.lastCycle` and `status.plan`, but writes nothing to the target.
                type: boolean
              groups:
                description: 'Which groups are provisioned, and how. `{}` provisions all of them, or all that are assigned. Default: no groups.'
                properties:
                  actions:
                    default:
                    - Create
                    - Update
                    - Delete
                    description: What the job may do in the target. Disabling an account and changing a group's members count as Update.
                    items:
                      enum:
                      - Create
                      - Update
                      - Delete
                      type: string
                    maxItems: 3
                    type: array
                  filterRefs:
                    description: 'The ScopingFilters to use. A record is in scope if it passes at least one. Default: all records are in scope.'
                    items:
                      description: An object in the job's namespace.
                      properties:
                        name:
                          description: Name of the object.
                          maxLength: 253
                          minLength: 1
                          type: string
                      required:
                      - name
                      type: object
                    maxItems: 100
                    type: array
                  mappingRef:
                    description: 'The AttributeMapping to use. The sql and http targets need one. Default: the one that `rollcall defaults` prints.'
                    properties:
                      name:
                        description: Name of the object.
                        maxLength: 253
                        minLength: 1
                        type: string
                    required:
                    - name
                    type: object
                  membership:
                    default: Additive
                    description: 'What happens to members that someone else added in the target: Additive leaves them, and Exact removes them, subject to `deprovisioning.threshold`.'
                    enum:
                    - Additive
                    - Exact
                    type: string
                  nested:
                    description: 'Makes the users of nested groups direct members of the outer group. A group is never sent as a member. Default: `assignments.nested`.'
                    type: boolean
                  outOfScope:
                    description: 'What happens to a group that is no longer in scope. Disable removes its members. Default: `deprovisioning.outOfScope`.'
                    enum:
                    - Ignore
                    - Disable
                    - Delete
                    type: string
                  tieBreaks:
                    description: Resolves matching conflicts by hand. Each entry links a record to an account; if that is not possible, the job's status says why.
                    items:
                      properties:
                        id:
                          description: The record's id in the source.
                          type: string
                        targetId:
                          description: The account's id in the target.
                          type: string
                      required:
                      - id
                      - targetId
                      type: object
                    type: array
                type: object
              interval:
                default: 5m
                description: The time from the end of one cycle to the start of the next.
                maxLength: 32
                pattern: ^([0-9]{1,6}(ms|s|m|h))+$
                type: string
                x-kubernetes-validations:
                - message: must be 1s at the least
                  rule: duration(self) >= duration('1s')
              notifications:
                description: Who is notified when a quarantine or a hold on removals starts or ends.
                properties:
                  email:
                    description: E-mail addresses to notify, through the operator's mail server.
                    items:
                      type: string
                    maxItems: 20
                    type: array
                  webhook:
                    description: A webhook that receives each notification as a POST of JSON.
                    properties:
                      auth:
                        description: Credentials.
                        properties:
                          apiKey:
                            description: An API key that is sent as the user name in Basic authentication, as BambooHR requires.
                            properties:
                              secretRef:
                                description: The Secret key that holds the value.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                          basic:
                            description: A user name and password.
                            properties:
                              secretRef:
                                description: The Secret key that holds the password.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              username:
                                description: The user name.
                                type: string
                            required:
                            - secretRef
                            - username
                            type: object
                          bearer:
                            description: 'A long-lived token, sent as `Authorization: Bearer`.'
                            properties:
                              secretRef:
                                description: The Secret key that holds the value.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                          oauth2:
                            description: OAuth 2.0, with the client credentials grant or a refresh token.
                            properties:
                              clientAuth:
                                default: Basic
                                description: 'How the client secret is sent: in a Basic header or in the form body.'
                                enum:
                                - Basic
                                - Body
                                type: string
                              clientId:
                                description: The client id.
                                type: string
                              refreshToken:
                                description: 'A refresh token, with which access tokens are fetched. Default: the client credentials grant is used.'
                                properties:
                                  secretRef:
                                    description: The Secret key that holds the value.
                                    properties:
                                      key:
                                        description: Key within its data.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                      name:
                                        description: Name of the object.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                    required:
                                    - key
                                    - name
                                    type: object
                                required:
                                - secretRef
                                type: object
                              scopes:
                                description: Scopes to ask for.
                                items:
                                  type: string
                                type: array
                              secretRef:
                                description: The Secret key that holds the client secret.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              tokenUrl:
                                description: The token endpoint.
                                type: string
                            required:
                            - clientId
                            - secretRef
                            - tokenUrl
                            type: object
                        type: object
                        x-kubernetes-validations:
                        - message: set exactly one of bearer, basic, oauth2 and apiKey
                          rule: '[has(self.bearer), has(self.basic), has(self.oauth2), has(self.apiKey)].exists_one(x, x)'
                      insecure:
                        description: Allows plain `http://` to a host other than loopback.
                        type: boolean
                      secretRef:
                        description: The Secret key that holds the URL, for a URL that is itself a secret.
                        properties:
                          key:
                            description: Key within its data.
                            maxLength: 253
                            minLength: 1
                            type: string
                          name:
                            description: Name of the object.
                            maxLength: 253
                            minLength: 1
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      tls:
                        description: A private CA or a client certificate.
                        properties:
                          ca:
                            description: PEM certificates to trust in addition to the system's root certificates.
                            properties:
                              configMapRef:
                                description: The ConfigMap key that holds the certificates.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              secretRef:
                                description: The Secret key that holds the certificates.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            type: object
                            x-kubernetes-validations:
                            - message: set exactly one of configMapRef and secretRef
                              rule: has(self.configMapRef) != has(self.secretRef)
                          clientCertificate:
                            description: A certificate to present to the server.
                            properties:
                              secretRef:
                                description: A Secret with the keys `tls.crt` and `tls.key`, in PEM.
                                properties:
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                        type: object
                      url:
                        description: The webhook's URL.
                        type: string
                    type: object
                    x-kubernetes-validations:
                    - message: set exactly one of url and secretRef
                      rule: has(self.url) != has(self.secretRef)
                type: object
              source:
                description: Where people are read from.
                properties:
                  dates:
                    description: How the source writes dates.
                    properties:
                      order:
                        description: 'What comes first in a date such as 05/02/2030. Default: what the other values of its column show, and otherwise MonthFirst, with a warning.'
                        enum:
                        - DayFirst
                        - MonthFirst
                        - YearFirst
                        type: string
                      placeholders:
                        description: Values that mean "no date", such as `N/A`, beside the usual ones such as `0000-00-00`.
                        items:
                          type: string
                        maxItems: 100
                        type: array
                      serialEpoch:
                        description: 'The year from which a spreadsheet''s serial numbers count days: 1900 or 1904. Default: what a workbook says, and otherwise 1900.'
                        format: int64
                        minimum: 0.0
                        type: integer
                      timeZone:
                        description: 'The time zone of dates that name none, and of `Now()`, such as `Europe/Berlin`. Default: UTC.'
                        type: string
                      twoDigitYearMax:
                        description: 'The last year that two digits can stand for. Default: 2049, so that 50 is 1950.'
                        format: int64
                        maximum: 2199.0
                        minimum: 1999.0
                        type: integer
                    type: object
                  defaultDomain:
                    description: The domain that `DefaultDomain()` returns in an expression.
                    type: string
                  disabledWhen:
                    description: 'An expression that is true for a person who is disabled in the source. Default: the system''s own flag; in a file, the column `accountEnabled` is false.'
                    maxLength: 10000
                    minLength: 1
                    type: string
                  entra:
                    description: Microsoft Entra ID.
                    properties:
                      application:
                        description: Takes assignments and roles from an enterprise application, in place of `spec.assignments`.
                        properties:
                          id:
                            description: The object id of the enterprise application (its service principal).
                            type: string
                          nested:
                            description: Also assigns the members of groups that are nested in an assigned group.
                            type: boolean
                        required:
                        - id
                        type: object
                      auth:
                        description: The app registration that reads the directory.
                        properties:
                          certificate:
                            description: A certificate with an RSA key.
                            properties:
                              secretRef:
                                description: A Secret with the keys `tls.crt` and `tls.key`, in PEM.
                                properties:
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                          clientId:
                            description: The application (client) id.
                            type: string
                          clientSecret:
                            description: A client secret.
                            properties:
                              secretRef:
                                description: The Secret key that holds the value.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                          workloadIdentity:
                            description: A federated credential for a ServiceAccount of the job's namespace.
                            properties:
                              serviceAccountName:
                                description: The name of the ServiceAccount. The operator needs the right to create tokens for it.
                                type: string
                            required:
                            - serviceAccountName
                            type: object
                        required:
                        - clientId
                        type: object
                        x-kubernetes-validations:
                        - message: set exactly one of clientSecret, certificate and workloadIdentity
                          rule: '[has(self.clientSecret), has(self.certificate), has(self.workloadIdentity)].exists_one(x, x)'
                      authority:
                        description: 'The address of the sign-in service, without the tenant. Default: that of `cloud`.'
                        type: string
                      cloud:
                        default: Global
                        description: The national cloud.
                        enum:
                        - Global
                        - UsGovernment
                        - UsGovernmentDod
                        - China
                        type: string
                      tenantId:
                        description: The tenant's id, or one of its domains.
                        type: string
                      tls:
                        description: A private CA, such as that of a proxy.
                        properties:
                          ca:
                            description: PEM certificates to trust in addition to the system's root certificates.
                            properties:
                              configMapRef:
                                description: The ConfigMap key that holds the certificates.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              secretRef:
                                description: The Secret key that holds the certificates.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            type: object
                            x-kubernetes-validations:
                            - message: set exactly one of configMapRef and secretRef
                              rule: has(self.configMapRef) != has(self.secretRef)
                          clientCertificate:
                            description: A certificate to present to the server.
                            properties:
                              secretRef:
                                description: A Secret with the keys `tls.crt` and `tls.key`, in PEM.
                                properties:
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                        type: object
                      url:
                        description: 'The address of Microsoft Graph, without `/v1.0`. Default: that of `cloud`.'
                        type: string
                    required:
                    - auth
                    - tenantId
                    type: object
                  file:
                    description: 'An exported file: CSV, JSON or an Excel workbook.'
                    properties:
                      groups:
                        description: 'The file of groups: a row for each membership, with an empty member for an empty group.'
                        properties:
                          auth:
                            description: Credentials for `url`.
                            properties:
                              apiKey:
                                description: An API key that is sent as the user name in Basic authentication, as BambooHR requires.
                                properties:
                                  secretRef:
                                    description: The Secret key that holds the value.
                                    properties:
                                      key:
                                        description: Key within its data.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                      name:
                                        description: Name of the object.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                    required:
                                    - key
                                    - name
                                    type: object
                                required:
                                - secretRef
                                type: object
                              basic:
                                description: A user name and password.
                                properties:
                                  secretRef:
                                    description: The Secret key that holds the password.
                                    properties:
                                      key:
                                        description: Key within its data.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                      name:
                                        description: Name of the object.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                    required:
                                    - key
                                    - name
                                    type: object
                                  username:
                                    description: The user name.
                                    type: string
                                required:
                                - secretRef
                                - username
                                type: object
                              bearer:
                                description: 'A long-lived token, sent as `Authorization: Bearer`.'
                                properties:
                                  secretRef:
                                    description: The Secret key that holds the value.
                                    properties:
                                      key:
                                        description: Key within its data.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                      name:
                                        description: Name of the object.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                    required:
                                    - key
                                    - name
                                    type: object
                                required:
                                - secretRef
                                type: object
                              oauth2:
                                description: OAuth 2.0, with the client credentials grant or a refresh token.
                                properties:
                                  clientAuth:
                                    default: Basic
                                    description: 'How the client secret is sent: in a Basic header or in the form body.'
                                    enum:
                                    - Basic
                                    - Body
                                    type: string
                                  clientId:
                                    description: The client id.
                                    type: string
                                  refreshToken:
                                    description: 'A refresh token, with which access tokens are fetched. Default: the client credentials grant is used.'
                                    properties:
                                      secretRef:
                                        description: The Secret key that holds the value.
                                        properties:
                                          key:
                                            description: Key within its data.
                                            maxLength: 253
                                            minLength: 1
                                            type: string
                                          name:
                                            description: Name of the object.
                                            maxLength: 253
                                            minLength: 1
                                            type: string
                                        required:
                                        - key
                                        - name
                                        type: object
                                    required:
                                    - secretRef
                                    type: object
                                  scopes:
                                    description: Scopes to ask for.
                                    items:
                                      type: string
                                    type: array
                                  secretRef:
                                    description: The Secret key that holds the client secret.
                                    properties:
                                      key:
                                        description: Key within its data.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                      name:
                                        description: Name of the object.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                    required:
                                    - key
                                    - name
                                    type: object
                                  tokenUrl:
                                    description: The token endpoint.
                                    type: string
                                required:
                                - clientId
                                - secretRef
                                - tokenUrl
                                type: object
                            type: object
                            x-kubernetes-validations:
                            - message: set exactly one of bearer, basic, oauth2 and apiKey
                              rule: '[has(self.bearer), has(self.basic), has(self.oauth2), has(self.apiKey)].exists_one(x, x)'
                          configMapRef:
                            description: The ConfigMap key that holds the file. A change to it starts a cycle at once.
                            properties:
                              key:
                                description: Key within its data.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                          delimiter:
                            description: 'The character between columns. Default: that of a `sep=` line, or whichever of comma, semicolon, tab and `|` the header uses.'
                            maxLength: 1
                            minLength: 1
                            type: string
                          encoding:
                            description: 'The encoding of a file that has no byte-order mark, such as `windows-1252`. Default: UTF-8, UTF-16, or the likeliest code page, with a warning that names it.'
                            type: string
                          format:
                            description: 'The format of the file. All except Xlsx may be compressed with gzip. Default: detected from the content.'
                            enum:
                            - Csv
                            - Json
                            - JsonLines
                            - Xlsx
                            type: string
                          headerRow:
                            description: 'The number of the CSV line, or of the sheet''s row, that names the columns. Default: the first of the top twenty that names the `id` column.'
                            format: int64
                            minimum: 1.0
                            type: integer
                          headerRows:
                            description: 'How many rows the header has, from the one that names the `id` column. Default: two if the second is clearly a header too, and otherwise one.'
                            format: int64
                            maximum: 5.0
                            minimum: 1.0
                            type: integer
                          id:
                            description: The column that identifies a record. Its value must never change.
                            minLength: 1
                            type: string
                          insecure:
                            description: Allows plain `http://` to a host other than loopback.
                            type: boolean
                          lists:
                            description: The columns that hold several values in one cell. `[]` says that there are none, and ends the warnings about them.
                            items:
                              properties:
                                column:
                                  description: The name of the column.
                                  minLength: 1
                                  type: string
                                separator:
                                  description: What stands between two values, such as `;`.
                                  minLength: 1
                                  type: string
                              required:
                              - column
                              - separator
                              type: object
                            type: array
                          member:
                            description: The column with the id of a user, or of another group. An id that is in neither file is ignored.
                            minLength: 1
                            type: string
                          memberType:
                            description: The column that says User or Group, or `User` if every member is one. Needed only where a user and a group have the same id.
                            type: string
                          name:
                            description: 'The column with the group''s name, which rules read as `displayName`. Default: `displayName`, `groupName` or `name`; without any, the id.'
                            type: string
                          nextLink:
                            description: 'The field of a JSON object that holds the address of the next page. Default: a common name for it, such as `links.next`.'
                            type: string
                          optionalColumns:
                            description: JSON fields that may be absent from every record. They then count as empty; any other missing column makes the job Invalid.
                            items:
                              type: string
                            type: array
                          path:
                            description: The path of the file. In the operator it is relative to `DIR/NAMESPACE`, where DIR is `--data-dir`. For a command with `-f` it is relative to the job's manifest.
                            type: string
                          records:
                            description: 'The field of a JSON object that holds the records, such as `d.results`. Default: the only list whose first object has the `id` field.'
                            type: string
                          secretRef:
                            description: The Secret key that holds the file. A change to it starts a cycle at once.
                            properties:
                              key:
                                description: Key within its data.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                          sheet:
                            description: 'The sheet of a workbook. Default: the only one that has the `id` column.'
                            type: string
                          tls:
                            description: A private CA or a client certificate for `url`.
                            properties:
                              ca:
                                description: PEM certificates to trust in addition to the system's root certificates.
                                properties:
                                  configMapRef:
                                    description: The ConfigMap key that holds the certificates.
                                    properties:
                                      key:
                                        description: Key within its data.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                      name:
                                        description: Name of the object.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                    required:
                                    - key
                                    - name
                                    type: object
                                  secretRef:
                                    description: The Secret key that holds the certificates.
                                    properties:
                                      key:
                                        description: Key within its data.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                      name:
                                        description: Name of the object.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                    required:
                                    - key
                                    - name
                                    type: object
                                type: object
                                x-kubernetes-validations:
                                - message: set exactly one of configMapRef and secretRef
                                  rule: has(self.configMapRef) != has(self.secretRef)
                              clientCertificate:
                                description: A certificate to present to the server.
                                properties:
                                  secretRef:
                                    description: A Secret with the keys `tls.crt` and `tls.key`, in PEM.
                                    properties:
                                      name:
                                        description: Name of the object.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                    required:
                                    - name
                                    type: object
                                required:
                                - secretRef
                                type: object
                            type: object
                          url:
                            description: An address from which the file is downloaded in every cycle. Up to five redirects are followed, without `auth` if they leave the origin.
                            type: string
                        required:
                        - id
                        - member
                        type: object
                        x-kubernetes-validations:
                        - message: set exactly one of configMapRef, secretRef, url and path
                          rule: '[has(self.configMapRef), has(self.secretRef), has(self.url), has(self.path)].exists_one(x, x)'
                        - message: auth and tls go with url
                          rule: has(self.url) || !(has(self.auth) || has(self.tls))
                      users:
                        description: 'The file of people: a header, then a row for each.'
                        properties:
                          auth:
                            description: Credentials for `url`.
                            properties:
                              apiKey:
                                description: An API key that is sent as the user name in Basic authentication, as BambooHR requires.
                                properties:
                                  secretRef:
                                    description: The Secret key that holds the value.
                                    properties:
                                      key:
                                        description: Key within its data.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                      name:
                                        description: Name of the object.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                    required:
                                    - key
                                    - name
                                    type: object
                                required:
                                - secretRef
                                type: object
                              basic:
                                description: A user name and password.
                                properties:
                                  secretRef:
                                    description: The Secret key that holds the password.
                                    properties:
                                      key:
                                        description: Key within its data.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                      name:
                                        description: Name of the object.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                    required:
                                    - key
                                    - name
                                    type: object
                                  username:
                                    description: The user name.
                                    type: string
                                required:
                                - secretRef
                                - username
                                type: object
                              bearer:
                                description: 'A long-lived token, sent as `Authorization: Bearer`.'
                                properties:
                                  secretRef:
                                    description: The Secret key that holds the value.
                                    properties:
                                      key:
                                        description: Key within its data.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                      name:
                                        description: Name of the object.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                    required:
                                    - key
                                    - name
                                    type: object
                                required:
                                - secretRef
                                type: object
                              oauth2:
                                description: OAuth 2.0, with the client credentials grant or a refresh token.
                                properties:
                                  clientAuth:
                                    default: Basic
                                    description: 'How the client secret is sent: in a Basic header or in the form body.'
                                    enum:
                                    - Basic
                                    - Body
                                    type: string
                                  clientId:
                                    description: The client id.
                                    type: string
                                  refreshToken:
                                    description: 'A refresh token, with which access tokens are fetched. Default: the client credentials grant is used.'
                                    properties:
                                      secretRef:
                                        description: The Secret key that holds the value.
                                        properties:
                                          key:
                                            description: Key within its data.
                                            maxLength: 253
                                            minLength: 1
                                            type: string
                                          name:
                                            description: Name of the object.
                                            maxLength: 253
                                            minLength: 1
                                            type: string
                                        required:
                                        - key
                                        - name
                                        type: object
                                    required:
                                    - secretRef
                                    type: object
                                  scopes:
                                    description: Scopes to ask for.
                                    items:
                                      type: string
                                    type: array
                                  secretRef:
                                    description: The Secret key that holds the client secret.
                                    properties:
                                      key:
                                        description: Key within its data.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                      name:
                                        description: Name of the object.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                    required:
                                    - key
                                    - name
                                    type: object
                                  tokenUrl:
                                    description: The token endpoint.
                                    type: string
                                required:
                                - clientId
                                - secretRef
                                - tokenUrl
                                type: object
                            type: object
                            x-kubernetes-validations:
                            - message: set exactly one of bearer, basic, oauth2 and apiKey
                              rule: '[has(self.bearer), has(self.basic), has(self.oauth2), has(self.apiKey)].exists_one(x, x)'
                          configMapRef:
                            description: The ConfigMap key that holds the file. A change to it starts a cycle at once.
                            properties:
                              key:
                                description: Key within its data.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                          delimiter:
                            description: 'The character between columns. Default: that of a `sep=` line, or whichever of comma, semicolon, tab and `|` the header uses.'
                            maxLength: 1
                            minLength: 1
                            type: string
                          encoding:
                            description: 'The encoding of a file that has no byte-order mark, such as `windows-1252`. Default: UTF-8, UTF-16, or the likeliest code page, with a warning that names it.'
                            type: string
                          format:
                            description: 'The format of the file. All except Xlsx may be compressed with gzip. Default: detected from the content.'
                            enum:
                            - Csv
                            - Json
                            - JsonLines
                            - Xlsx
                            type: string
                          headerRow:
                            description: 'The number of the CSV line, or of the sheet''s row, that names the columns. Default: the first of the top twenty that names the `id` column.'
                            format: int64
                            minimum: 1.0
                            type: integer
                          headerRows:
                            description: 'How many rows the header has, from the one that names the `id` column. Default: two if the second is clearly a header too, and otherwise one.'
                            format: int64
                            maximum: 5.0
                            minimum: 1.0
                            type: integer
                          id:
                            description: The column that identifies a record. Its value must never change.
                            minLength: 1
                            type: string
                          insecure:
                            description: Allows plain `http://` to a host other than loopback.
                            type: boolean
                          lists:
                            description: The columns that hold several values in one cell. `[]` says that there are none, and ends the warnings about them.
                            items:
                              properties:
                                column:
                                  description: The name of the column.
                                  minLength: 1
                                  type: string
                                separator:
                                  description: What stands between two values, such as `;`.
                                  minLength: 1
                                  type: string
                              required:
                              - column
                              - separator
                              type: object
                            type: array
                          nextLink:
                            description: 'The field of a JSON object that holds the address of the next page. Default: a common name for it, such as `links.next`.'
                            type: string
                          optionalColumns:
                            description: JSON fields that may be absent from every record. They then count as empty; any other missing column makes the job Invalid.
                            items:
                              type: string
                            type: array
                          path:
                            description: The path of the file. In the operator it is relative to `DIR/NAMESPACE`, where DIR is `--data-dir`. For a command with `-f` it is relative to the job's manifest.
                            type: string
                          records:
                            description: 'The field of a JSON object that holds the records, such as `d.results`. Default: the only list whose first object has the `id` field.'
                            type: string
                          secretRef:
                            description: The Secret key that holds the file. A change to it starts a cycle at once.
                            properties:
                              key:
                                description: Key within its data.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                          sheet:
                            description: 'The sheet of a workbook. Default: the only one that has the `id` column.'
                            type: string
                          tls:
                            description: A private CA or a client certificate for `url`.
                            properties:
                              ca:
                                description: PEM certificates to trust in addition to the system's root certificates.
                                properties:
                                  configMapRef:
                                    description: The ConfigMap key that holds the certificates.
                                    properties:
                                      key:
                                        description: Key within its data.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                      name:
                                        description: Name of the object.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                    required:
                                    - key
                                    - name
                                    type: object
                                  secretRef:
                                    description: The Secret key that holds the certificates.
                                    properties:
                                      key:
                                        description: Key within its data.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                      name:
                                        description: Name of the object.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                    required:
                                    - key
                                    - name
                                    type: object
                                type: object
                                x-kubernetes-validations:
                                - message: set exactly one of configMapRef and secretRef
                                  rule: has(self.configMapRef) != has(self.secretRef)
                              clientCertificate:
                                description: A certificate to present to the server.
                                properties:
                                  secretRef:
                                    description: A Secret with the keys `tls.crt` and `tls.key`, in PEM.
                                    properties:
                                      name:
                                        description: Name of the object.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                    required:
                                    - name
                                    type: object
                                required:
                                - secretRef
                                type: object
                            type: object
                          url:
                            description: An address from which the file is downloaded in every cycle. Up to five redirects are followed, without `auth` if they leave the origin.
                            type: string
                        required:
                        - id
                        type: object
                        x-kubernetes-validations:
                        - message: set exactly one of configMapRef, secretRef, url and path
                          rule: '[has(self.configMapRef), has(self.secretRef), has(self.url), has(self.path)].exists_one(x, x)'
                        - message: auth and tls go with url
                          rule: has(self.url) || !(has(self.auth) || has(self.tls))
                    required:
                    - users
                    type: object
                  inbound:
                    description: Records that are pushed to the operator, in the format of Entra's bulkUpload.
                    properties:
                      auth:
                        description: The credentials that a sender must present.
                        properties:
                          bearer:
                            description: A token of 16 characters or more.
                            properties:
                              secretRef:
                                description: The Secret key that holds the value.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                        required:
                        - bearer
                        type: object
                      merge:
                        description: Merges each record into the stored one, so that a sender may leave out what has not changed. Otherwise a record replaces the stored one.
                        type: boolean
                    required:
                    - auth
                    type: object
                  ldap:
                    description: Active Directory, OpenLDAP or another LDAP server.
                    properties:
                      auth:
                        description: 'Credentials. Default: an anonymous bind.'
                        properties:
                          simple:
                            description: A simple bind.
                            properties:
                              dn:
                                description: The account's DN or, for Active Directory, its user principal name.
                                type: string
                              secretRef:
                                description: The Secret key that holds the password.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            required:
                            - dn
                            - secretRef
                            type: object
                        required:
                        - simple
                        type: object
                      groups:
                        description: 'The part of the directory that holds the groups. Default: no groups.'
                        properties:
                          base:
                            description: The DN of the subtree.
                            type: string
                          filter:
                            description: 'An LDAP filter. Default: for users, ordinary accounts in Active Directory, else `inetOrgPerson`. For groups, `group` in Active Directory, else `groupOfNames`, `groupOfUniqueNames` and `posixGroup`.'
                            type: string
                          optionalAttributes:
                            description: Attributes that the directory's schema may lack, such as those of Exchange, and that then count as empty.
                            items:
                              type: string
                            type: array
                        required:
                        - base
                        type: object
                      idAttribute:
                        description: 'The attribute that identifies an entry, outside Active Directory. Default: `entryUUID`, and `nsUniqueId` for an entry that has none.'
                        enum:
                        - entryUUID
                        - nsUniqueId
                        type: string
                      ignoreReferrals:
                        description: Ignores the parts of the tree that are on other servers. Without it, a referral fails the read.
                        type: boolean
                      insecure:
                        description: Allows plain `ldap://` to a host other than loopback.
                        type: boolean
                      references:
                        description: Attributes that hold a user's DN, in addition to manager, secretary and assistant. Rules read them as that user's id.
                        items:
                          type: string
                        type: array
                      startTls:
                        description: Upgrades an `ldap://` connection to TLS before anything else is sent.
                        type: boolean
                      tls:
                        description: A private CA or a client certificate.
                        properties:
                          ca:
                            description: PEM certificates to trust in addition to the system's root certificates.
                            properties:
                              configMapRef:
                                description: The ConfigMap key that holds the certificates.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              secretRef:
                                description: The Secret key that holds the certificates.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            type: object
                            x-kubernetes-validations:
                            - message: set exactly one of configMapRef and secretRef
                              rule: has(self.configMapRef) != has(self.secretRef)
                          clientCertificate:
                            description: A certificate to present to the server.
                            properties:
                              secretRef:
                                description: A Secret with the keys `tls.crt` and `tls.key`, in PEM.
                                properties:
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                        type: object
                      url:
                        description: '`ldaps://host`, or `ldap://host` with startTls.'
                        type: string
                      users:
                        description: The part of the directory that holds the people.
                        properties:
                          base:
                            description: The DN of the subtree.
                            type: string
                          filter:
                            description: 'An LDAP filter. Default: for users, ordinary accounts in Active Directory, else `inetOrgPerson`. For groups, `group` in Active Directory, else `groupOfNames`, `groupOfUniqueNames` and `posixGroup`.'
                            type: string
                          optionalAttributes:
                            description: Attributes that the directory's schema may lack, such as those of Exchange, and that then count as empty.
                            items:
                              type: string
                            type: array
                        required:
                        - base
                        type: object
                    required:
                    - url
                    - users
                    type: object
                  numbers:
                    description: How the source writes numbers.
                    properties:
                      decimalMark:
                        description: 'What starts the fraction in a number such as 1.234 or 1,234. Default: what the other values of its column show.'
                        enum:
                        - Point
                        - Comma
                        type: string
                    type: object
                  pick:
                    description: 'Which row stands for an id that is on several rows of a file, a query or a report. Default: none, and the record fails if they differ.'
                    properties:
                      latest:
                        description: A column of dates or numbers. Of the rows that are left, the one with the latest or highest value is taken.
                        minLength: 1
                        type: string
                      where:
                        description: 'An expression that is true for the rows to choose from. Default: all rows.'
                        maxLength: 10000
                        minLength: 1
                        type: string
                    type: object
                  ref:
                    description: A ProvisioningSource, in place of a system of the job's own. Of the other fields here, only `defaultDomain` goes with it.
                    properties:
                      name:
                        description: The name of the ProvisioningSource.
                        maxLength: 253
                        minLength: 1
                        type: string
                      namespace:
                        description: 'Its namespace, which must share it with the job''s. Default: the job''s own.'
                        maxLength: 63
                        minLength: 1
                        type: string
                    required:
                    - name
                    type: object
                  scim:
                    description: A SCIM 2.0 service.
                    properties:
                      auth:
                        description: Credentials.
                        properties:
                          apiKey:
                            description: An API key that is sent as the user name in Basic authentication, as BambooHR requires.
                            properties:
                              secretRef:
                                description: The Secret key that holds the value.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                          basic:
                            description: A user name and password.
                            properties:
                              secretRef:
                                description: The Secret key that holds the password.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              username:
                                description: The user name.
                                type: string
                            required:
                            - secretRef
                            - username
                            type: object
                          bearer:
                            description: 'A long-lived token, sent as `Authorization: Bearer`.'
                            properties:
                              secretRef:
                                description: The Secret key that holds the value.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                          oauth2:
                            description: OAuth 2.0, with the client credentials grant or a refresh token.
                            properties:
                              clientAuth:
                                default: Basic
                                description: 'How the client secret is sent: in a Basic header or in the form body.'
                                enum:
                                - Basic
                                - Body
                                type: string
                              clientId:
                                description: The client id.
                                type: string
                              refreshToken:
                                description: 'A refresh token, with which access tokens are fetched. Default: the client credentials grant is used.'
                                properties:
                                  secretRef:
                                    description: The Secret key that holds the value.
                                    properties:
                                      key:
                                        description: Key within its data.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                      name:
                                        description: Name of the object.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                    required:
                                    - key
                                    - name
                                    type: object
                                required:
                                - secretRef
                                type: object
                              scopes:
                                description: Scopes to ask for.
                                items:
                                  type: string
                                type: array
                              secretRef:
                                description: The Secret key that holds the client secret.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              tokenUrl:
                                description: The token endpoint.
                                type: string
                            required:
                            - clientId
                            - secretRef
                            - tokenUrl
                            type: object
                        type: object
                        x-kubernetes-validations:
                        - message: set exactly one of bearer, basic, oauth2 and apiKey
                          rule: '[has(self.bearer), has(self.basic), has(self.oauth2), has(self.apiKey)].exists_one(x, x)'
                      insecure:
                        description: Allows plain `http://` to a host other than loopback.
                        type: boolean
                      tls:
                        description: A private CA or a client certificate.
                        properties:
                          ca:
                            description: PEM certificates to trust in addition to the system's root certificates.
                            properties:
                              configMapRef:
                                description: The ConfigMap key that holds the certificates.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              secretRef:
                                description: The Secret key that holds the certificates.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            type: object
                            x-kubernetes-validations:
                            - message: set exactly one of configMapRef and secretRef
                              rule: has(self.configMapRef) != has(self.secretRef)
                          clientCertificate:
                            description: A certificate to present to the server.
                            properties:
                              secretRef:
                                description: A Secret with the keys `tls.crt` and `tls.key`, in PEM.
                                properties:
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                        type: object
                      url:
                        description: The base address, without `/Users`.
                        type: string
                    required:
                    - url
                    type: object
                  sql:
                    description: A query on PostgreSQL or MySQL.
                    properties:
                      auth:
                        description: Credentials.
                        properties:
                          basic:
                            description: A user name and password.
                            properties:
                              secretRef:
                                description: The Secret key that holds the password.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              username:
                                description: The user name.
                                type: string
                            required:
                            - secretRef
                            - username
                            type: object
                        required:
                        - basic
                        type: object
                      groups:
                        description: 'The query for groups, with a row for each membership. Default: no groups.'
                        properties:
                          id:
                            description: The column that identifies a group. Its value must never change.
                            minLength: 1
                            type: string
                          lists:
                            description: The columns that hold several values in one cell. `[]` says that there are none, and ends the warnings about them.
                            items:
                              properties:
                                column:
                                  description: The name of the column.
                                  minLength: 1
                                  type: string
                                separator:
                                  description: What stands between two values, such as `;`.
                                  minLength: 1
                                  type: string
                              required:
                              - column
                              - separator
                              type: object
                            type: array
                          member:
                            description: The column with the id of a user, or of another group.
                            minLength: 1
                            type: string
                          memberType:
                            description: 'The column that says User or Group. Default: every member is a user.'
                            type: string
                          name:
                            description: 'The column with the group''s name. Default: `displayName`, `groupName` or `name`; without any, the id.'
                            type: string
                          query:
                            description: One SELECT, with a null member for an empty group.
                            minLength: 1
                            type: string
                        required:
                        - id
                        - member
                        - query
                        type: object
                      insecure:
                        description: Allows a connection without verified TLS to a host other than loopback.
                        type: boolean
                      tls:
                        description: A private CA or a client certificate.
                        properties:
                          ca:
                            description: PEM certificates to trust in addition to the system's root certificates.
                            properties:
                              configMapRef:
                                description: The ConfigMap key that holds the certificates.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              secretRef:
                                description: The Secret key that holds the certificates.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            type: object
                            x-kubernetes-validations:
                            - message: set exactly one of configMapRef and secretRef
                              rule: has(self.configMapRef) != has(self.secretRef)
                          clientCertificate:
                            description: A certificate to present to the server.
                            properties:
                              secretRef:
                                description: A Secret with the keys `tls.crt` and `tls.key`, in PEM.
                                properties:
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                        type: object
                      url:
                        description: '`postgres://host/database` or `mysql://host/database`, with no credentials or options.'
                        type: string
                      users:
                        description: The query for people.
                        properties:
                          id:
                            description: The column that identifies a person. Its value must never change.
                            minLength: 1
                            type: string
                          lists:
                            description: The columns that hold several values in one cell. `[]` says that there are none, and ends the warnings about them.
                            items:
                              properties:
                                column:
                                  description: The name of the column.
                                  minLength: 1
                                  type: string
                                separator:
                                  description: What stands between two values, such as `;`.
                                  minLength: 1
                                  type: string
                              required:
                              - column
                              - separator
                              type: object
                            type: array
                          overlap:
                            description: 'The longest time between a transaction setting the `watermark` column and its commit. Default: 5m.'
                            maxLength: 32
                            pattern: ^([0-9]{1,6}(ms|s|m|h))+$
                            type: string
                          query:
                            description: One SELECT, with a row for each person.
                            minLength: 1
                            type: string
                          watermark:
                            description: 'A column, with a timestamp or a number, whose value increases whenever the row changes. Default: every cycle reads all rows.'
                            type: string
                        required:
                        - id
                        - query
                        type: object
                    required:
                    - auth
                    - url
                    - users
                    type: object
                  successFactors:
                    description: SAP SuccessFactors Employee Central.
                    properties:
                      auth:
                        description: Credentials.
                        properties:
                          basic:
                            description: A user, written `name@companyId`, and a password.
                            properties:
                              secretRef:
                                description: The Secret key that holds the password.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              username:
                                description: The user name.
                                type: string
                            required:
                            - secretRef
                            - username
                            type: object
                          saml:
                            description: OAuth 2.0 with a signed SAML assertion.
                            properties:
                              certificate:
                                description: The client's certificate, with an RSA key.
                                properties:
                                  secretRef:
                                    description: A Secret with the keys `tls.crt` and `tls.key`, in PEM.
                                    properties:
                                      name:
                                        description: Name of the object.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                    required:
                                    - name
                                    type: object
                                required:
                                - secretRef
                                type: object
                              clientId:
                                description: The API key of the OAuth client.
                                type: string
                              companyId:
                                description: The id of the company.
                                type: string
                              userId:
                                description: The user whose permissions apply.
                                type: string
                            required:
                            - certificate
                            - clientId
                            - companyId
                            - userId
                            type: object
                        type: object
                        x-kubernetes-validations:
                        - message: set exactly one of saml and basic
                          rule: has(self.saml) != has(self.basic)
                      insecure:
                        description: Allows plain `http://` to a host other than loopback.
                        type: boolean
                      tls:
                        description: A private CA, such as that of a proxy.
                        properties:
                          ca:
                            description: PEM certificates to trust in addition to the system's root certificates.
                            properties:
                              configMapRef:
                                description: The ConfigMap key that holds the certificates.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              secretRef:
                                description: The Secret key that holds the certificates.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            type: object
                            x-kubernetes-validations:
                            - message: set exactly one of configMapRef and secretRef
                              rule: has(self.configMapRef) != has(self.secretRef)
                          clientCertificate:
                            description: A certificate to present to the server.
                            properties:
                              secretRef:
                                description: A Secret with the keys `tls.crt` and `tls.key`, in PEM.
                                properties:
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                        type: object
                      url:
                        description: The API server, without `/odata/v2`, such as `https://api4.successfactors.com`.
                        type: string
                      users:
                        description: 'Which people are read. Default: all who have or had an employment.'
                        properties:
                          filter:
                            description: An OData filter on PerPerson.
                            type: string
                        type: object
                    required:
                    - auth
                    - url
                    type: object
                  workday:
                    description: A Workday report.
                    properties:
                      auth:
                        description: The credentials of an integration system user.
                        properties:
                          apiKey:
                            description: An API key that is sent as the user name in Basic authentication, as BambooHR requires.
                            properties:
                              secretRef:
                                description: The Secret key that holds the value.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                          basic:
                            description: A user name and password.
                            properties:
                              secretRef:
                                description: The Secret key that holds the password.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              username:
                                description: The user name.
                                type: string
                            required:
                            - secretRef
                            - username
                            type: object
                          bearer:
                            description: 'A long-lived token, sent as `Authorization: Bearer`.'
                            properties:
                              secretRef:
                                description: The Secret key that holds the value.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                          oauth2:
                            description: OAuth 2.0, with the client credentials grant or a refresh token.
                            properties:
                              clientAuth:
                                default: Basic
                                description: 'How the client secret is sent: in a Basic header or in the form body.'
                                enum:
                                - Basic
                                - Body
                                type: string
                              clientId:
                                description: The client id.
                                type: string
                              refreshToken:
                                description: 'A refresh token, with which access tokens are fetched. Default: the client credentials grant is used.'
                                properties:
                                  secretRef:
                                    description: The Secret key that holds the value.
                                    properties:
                                      key:
                                        description: Key within its data.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                      name:
                                        description: Name of the object.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                    required:
                                    - key
                                    - name
                                    type: object
                                required:
                                - secretRef
                                type: object
                              scopes:
                                description: Scopes to ask for.
                                items:
                                  type: string
                                type: array
                              secretRef:
                                description: The Secret key that holds the client secret.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              tokenUrl:
                                description: The token endpoint.
                                type: string
                            required:
                            - clientId
                            - secretRef
                            - tokenUrl
                            type: object
                        type: object
                        x-kubernetes-validations:
                        - message: set exactly one of bearer, basic, oauth2 and apiKey
                          rule: '[has(self.bearer), has(self.basic), has(self.oauth2), has(self.apiKey)].exists_one(x, x)'
                      format:
                        description: 'The format of the report. Default: Csv if the address asks for it, and otherwise Json.'
                        enum:
                        - Json
                        - Csv
                        type: string
                      groups:
                        description: 'A second report, with a row for each membership. Default: no groups.'
                        properties:
                          id:
                            description: The column that identifies a group. Its value must never change.
                            minLength: 1
                            type: string
                          lists:
                            description: The columns that hold several values in one cell. `[]` says that there are none, and ends the warnings about them.
                            items:
                              properties:
                                column:
                                  description: The name of the column.
                                  minLength: 1
                                  type: string
                                separator:
                                  description: What stands between two values, such as `;`.
                                  minLength: 1
                                  type: string
                              required:
                              - column
                              - separator
                              type: object
                            type: array
                          member:
                            description: The column with the id of a member.
                            minLength: 1
                            type: string
                          name:
                            description: 'The column with the group''s name. Default: `displayName`, `groupName` or `name`; without any, the id.'
                            type: string
                          url:
                            description: The address of the report, on the same server.
                            type: string
                        required:
                        - id
                        - member
                        - url
                        type: object
                      insecure:
                        description: Allows plain `http://` to a host other than loopback.
                        type: boolean
                      tls:
                        description: A private CA, such as that of a proxy.
                        properties:
                          ca:
                            description: PEM certificates to trust in addition to the system's root certificates.
                            properties:
                              configMapRef:
                                description: The ConfigMap key that holds the certificates.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              secretRef:
                                description: The Secret key that holds the certificates.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            type: object
                            x-kubernetes-validations:
                            - message: set exactly one of configMapRef and secretRef
                              rule: has(self.configMapRef) != has(self.secretRef)
                          clientCertificate:
                            description: A certificate to present to the server.
                            properties:
                              secretRef:
                                description: A Secret with the keys `tls.crt` and `tls.key`, in PEM.
                                properties:
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                        type: object
                      url:
                        description: The address of the report of people, with any prompts as its query.
                        type: string
                      users:
                        description: The columns of the report.
                        properties:
                          id:
                            description: The column that identifies a person, such as the Workday ID. Its value must never change.
                            minLength: 1
                            type: string
                          lists:
                            description: The columns that hold several values in one cell. `[]` says that there are none, and ends the warnings about them.
                            items:
                              properties:
                                column:
                                  description: The name of the column.
                                  minLength: 1
                                  type: string
                                separator:
                                  description: What stands between two values, such as `;`.
                                  minLength: 1
                                  type: string
                              required:
                              - column
                              - separator
                              type: object
                            type: array
                          optionalColumns:
                            description: Columns that may be absent from every record, and then count as empty. A report in Json leaves out empty values.
                            items:
                              type: string
                            type: array
                        required:
                        - id
                        type: object
                    required:
                    - auth
                    - url
                    - users
                    type: object
                type: object
                x-kubernetes-validations:
                - message: 'name the source system: exactly one of file, ldap, entra, scim, sql, workday, successFactors, inbound and ref'
                  rule: '[has(self.file), has(self.ldap), has(self.entra), has(self.scim), has(self.sql), has(self.workday), has(self.successFactors), has(self.inbound), has(self.ref)].exists_one(x, x)'
              suspend:
                default: false
                description: Stops the running cycle and starts no other. A job that is resumed runs at once.
                type: boolean
              target:
                description: Where their accounts are kept.
                properties:
                  entra:
                    description: Microsoft Entra ID.
                    properties:
                      auth:
                        description: The app registration that writes to the directory.
                        properties:
                          certificate:
                            description: A certificate with an RSA key.
                            properties:
                              secretRef:
                                description: A Secret with the keys `tls.crt` and `tls.key`, in PEM.
                                properties:
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                          clientId:
                            description: The application (client) id.
                            type: string
                          clientSecret:
                            description: A client secret.
                            properties:
                              secretRef:
                                description: The Secret key that holds the value.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                          workloadIdentity:
                            description: A federated credential for a ServiceAccount of the job's namespace.
                            properties:
                              serviceAccountName:
                                description: The name of the ServiceAccount. The operator needs the right to create tokens for it.
                                type: string
                            required:
                            - serviceAccountName
                            type: object
                        required:
                        - clientId
                        type: object
                        x-kubernetes-validations:
                        - message: set exactly one of clientSecret, certificate and workloadIdentity
                          rule: '[has(self.clientSecret), has(self.certificate), has(self.workloadIdentity)].exists_one(x, x)'
                      authority:
                        description: 'The address of the sign-in service, without the tenant. Default: that of `cloud`.'
                        type: string
                      cloud:
                        default: Global
                        description: The national cloud.
                        enum:
                        - Global
                        - UsGovernment
                        - UsGovernmentDod
                        - China
                        type: string
                      invitations:
                        description: Invites people as B2B users, in place of creating accounts for them.
                        properties:
                          redirectUrl:
                            description: 'Where a person lands after accepting. Default: `https://myapps.microsoft.com`.'
                            type: string
                          sendMessage:
                            default: false
                            description: Makes Entra send the invitation by e-mail.
                            type: boolean
                        type: object
                      tenantId:
                        description: The tenant's id, or one of its domains. In another tenant, accounts are matched again.
                        type: string
                      timeout:
                        default: 30s
                        description: How long one request may take.
                        maxLength: 32
                        pattern: ^([0-9]{1,6}(ms|s|m|h))+$
                        type: string
                      tls:
                        description: A private CA, such as that of a proxy.
                        properties:
                          ca:
                            description: PEM certificates to trust in addition to the system's root certificates.
                            properties:
                              configMapRef:
                                description: The ConfigMap key that holds the certificates.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              secretRef:
                                description: The Secret key that holds the certificates.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            type: object
                            x-kubernetes-validations:
                            - message: set exactly one of configMapRef and secretRef
                              rule: has(self.configMapRef) != has(self.secretRef)
                          clientCertificate:
                            description: A certificate to present to the server.
                            properties:
                              secretRef:
                                description: A Secret with the keys `tls.crt` and `tls.key`, in PEM.
                                properties:
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                        type: object
                      url:
                        description: 'The address of Microsoft Graph, without `/v1.0`. Default: that of `cloud`.'
                        type: string
                    required:
                    - auth
                    - tenantId
                    type: object
                  http:
                    description: A REST or SOAP service, described request by request.
                    properties:
                      auth:
                        description: Credentials.
                        properties:
                          apiKey:
                            description: An API key that is sent as the user name in Basic authentication, as BambooHR requires.
                            properties:
                              secretRef:
                                description: The Secret key that holds the value.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                          basic:
                            description: A user name and password.
                            properties:
                              secretRef:
                                description: The Secret key that holds the password.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              username:
                                description: The user name.
                                type: string
                            required:
                            - secretRef
                            - username
                            type: object
                          bearer:
                            description: 'A long-lived token, sent as `Authorization: Bearer`.'
                            properties:
                              secretRef:
                                description: The Secret key that holds the value.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                          oauth2:
                            description: OAuth 2.0, with the client credentials grant or a refresh token.
                            properties:
                              clientAuth:
                                default: Basic
                                description: 'How the client secret is sent: in a Basic header or in the form body.'
                                enum:
                                - Basic
                                - Body
                                type: string
                              clientId:
                                description: The client id.
                                type: string
                              refreshToken:
                                description: 'A refresh token, with which access tokens are fetched. Default: the client credentials grant is used.'
                                properties:
                                  secretRef:
                                    description: The Secret key that holds the value.
                                    properties:
                                      key:
                                        description: Key within its data.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                      name:
                                        description: Name of the object.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                    required:
                                    - key
                                    - name
                                    type: object
                                required:
                                - secretRef
                                type: object
                              scopes:
                                description: Scopes to ask for.
                                items:
                                  type: string
                                type: array
                              secretRef:
                                description: The Secret key that holds the client secret.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              tokenUrl:
                                description: The token endpoint.
                                type: string
                            required:
                            - clientId
                            - secretRef
                            - tokenUrl
                            type: object
                        type: object
                        x-kubernetes-validations:
                        - message: set exactly one of bearer, basic, oauth2 and apiKey
                          rule: '[has(self.bearer), has(self.basic), has(self.oauth2), has(self.apiKey)].exists_one(x, x)'
                      format:
                        default: Json
                        description: The format of request bodies and of replies.
                        enum:
                        - Json
                        - Xml
                        type: string
                      groups:
                        description: The requests about groups and their members.
                        properties:
                          create:
                            description: 'Creates a record. Default: none is created.'
                            properties:
                              body:
                                description: 'A template for the request body. Default: for a create or an update in Json, the values as an object; otherwise none.'
                                type: string
                              headers:
                                description: Headers to send in addition to those of the target.
                                items:
                                  properties:
                                    name:
                                      description: The header's name.
                                      type: string
                                    value:
                                      description: The header's value.
                                      type: string
                                  required:
                                  - name
                                  - value
                                  type: object
                                type: array
                              method:
                                description: 'The HTTP method. Default: POST for Xml. For Json, GET to read, POST to create or add, PATCH to update, and DELETE to delete or remove.'
                                enum:
                                - GET
                                - POST
                                - PUT
                                - PATCH
                                - DELETE
                                type: string
                              next:
                                description: The field of the reply that holds the address of the next page, or the value for `{{cursor}}`.
                                type: string
                              notFoundIsEmpty:
                                description: Treats a 404 in reply to a search as "nothing found", not as an error.
                                type: boolean
                              path:
                                description: The path, relative to the target's `url`, with any query.
                                type: string
                              records:
                                description: 'The field of the reply that holds the record or records, such as `result` or `Envelope.Body.FindResponse.account`. Default: the whole reply.'
                                type: string
                              totalHeader:
                                description: The header of the reply that counts the records on all pages, for a service that hides some after it has cut a page, such as `X-Total-Count`. Each page then moves on by `{{limit}}`, and only that count ends the listing.
                                type: string
                            type: object
                          delete:
                            description: 'Deletes the record `{{id}}`. Default: none is deleted.'
                            properties:
                              body:
                                description: 'A template for the request body. Default: for a create or an update in Json, the values as an object; otherwise none.'
                                type: string
                              headers:
                                description: Headers to send in addition to those of the target.
                                items:
                                  properties:
                                    name:
                                      description: The header's name.
                                      type: string
                                    value:
                                      description: The header's value.
                                      type: string
                                  required:
                                  - name
                                  - value
                                  type: object
                                type: array
                              method:
                                description: 'The HTTP method. Default: POST for Xml. For Json, GET to read, POST to create or add, PATCH to update, and DELETE to delete or remove.'
                                enum:
                                - GET
                                - POST
                                - PUT
                                - PATCH
                                - DELETE
                                type: string
                              next:
                                description: The field of the reply that holds the address of the next page, or the value for `{{cursor}}`.
                                type: string
                              notFoundIsEmpty:
                                description: Treats a 404 in reply to a search as "nothing found", not as an error.
                                type: boolean
                              path:
                                description: The path, relative to the target's `url`, with any query.
                                type: string
                              records:
                                description: 'The field of the reply that holds the record or records, such as `result` or `Envelope.Body.FindResponse.account`. Default: the whole reply.'
                                type: string
                              totalHeader:
                                description: The header of the reply that counts the records on all pages, for a service that hides some after it has cut a page, such as `X-Total-Count`. Each page then moves on by `{{limit}}`, and only that count ends the listing.
                                type: string
                            type: object
                          find:
                            description: Finds the records whose `{{attribute}}` is `{{value}}`.
                            properties:
                              body:
                                description: 'A template for the request body. Default: for a create or an update in Json, the values as an object; otherwise none.'
                                type: string
                              headers:
                                description: Headers to send in addition to those of the target.
                                items:
                                  properties:
                                    name:
                                      description: The header's name.
                                      type: string
                                    value:
                                      description: The header's value.
                                      type: string
                                  required:
                                  - name
                                  - value
                                  type: object
                                type: array
                              method:
                                description: 'The HTTP method. Default: POST for Xml. For Json, GET to read, POST to create or add, PATCH to update, and DELETE to delete or remove.'
                                enum:
                                - GET
                                - POST
                                - PUT
                                - PATCH
                                - DELETE
                                type: string
                              next:
                                description: The field of the reply that holds the address of the next page, or the value for `{{cursor}}`.
                                type: string
                              notFoundIsEmpty:
                                description: Treats a 404 in reply to a search as "nothing found", not as an error.
                                type: boolean
                              path:
                                description: The path, relative to the target's `url`, with any query.
                                type: string
                              records:
                                description: 'The field of the reply that holds the record or records, such as `result` or `Envelope.Body.FindResponse.account`. Default: the whole reply.'
                                type: string
                              totalHeader:
                                description: The header of the reply that counts the records on all pages, for a service that hides some after it has cut a page, such as `X-Total-Count`. Each page then moves on by `{{limit}}`, and only that count ends the listing.
                                type: string
                            type: object
                          get:
                            description: 'Reads the record `{{id}}`. Default: `find`, by the id''s field.'
                            properties:
                              body:
                                description: 'A template for the request body. Default: for a create or an update in Json, the values as an object; otherwise none.'
                                type: string
                              headers:
                                description: Headers to send in addition to those of the target.
                                items:
                                  properties:
                                    name:
                                      description: The header's name.
                                      type: string
                                    value:
                                      description: The header's value.
                                      type: string
                                  required:
                                  - name
                                  - value
                                  type: object
                                type: array
                              method:
                                description: 'The HTTP method. Default: POST for Xml. For Json, GET to read, POST to create or add, PATCH to update, and DELETE to delete or remove.'
                                enum:
                                - GET
                                - POST
                                - PUT
                                - PATCH
                                - DELETE
                                type: string
                              next:
                                description: The field of the reply that holds the address of the next page, or the value for `{{cursor}}`.
                                type: string
                              notFoundIsEmpty:
                                description: Treats a 404 in reply to a search as "nothing found", not as an error.
                                type: boolean
                              path:
                                description: The path, relative to the target's `url`, with any query.
                                type: string
                              records:
                                description: 'The field of the reply that holds the record or records, such as `result` or `Envelope.Body.FindResponse.account`. Default: the whole reply.'
                                type: string
                              totalHeader:
                                description: The header of the reply that counts the records on all pages, for a service that hides some after it has cut a page, such as `X-Total-Count`. Each page then moves on by `{{limit}}`, and only that count ends the listing.
                                type: string
                            type: object
                          id:
                            description: The field of a record that holds its permanent id.
                            minLength: 1
                            type: string
                          list:
                            description: 'Lists a page of all records, which saves a `find` for each. Default: none.'
                            properties:
                              body:
                                description: 'A template for the request body. Default: for a create or an update in Json, the values as an object; otherwise none.'
                                type: string
                              headers:
                                description: Headers to send in addition to those of the target.
                                items:
                                  properties:
                                    name:
                                      description: The header's name.
                                      type: string
                                    value:
                                      description: The header's value.
                                      type: string
                                  required:
                                  - name
                                  - value
                                  type: object
                                type: array
                              method:
                                description: 'The HTTP method. Default: POST for Xml. For Json, GET to read, POST to create or add, PATCH to update, and DELETE to delete or remove.'
                                enum:
                                - GET
                                - POST
                                - PUT
                                - PATCH
                                - DELETE
                                type: string
                              next:
                                description: The field of the reply that holds the address of the next page, or the value for `{{cursor}}`.
                                type: string
                              notFoundIsEmpty:
                                description: Treats a 404 in reply to a search as "nothing found", not as an error.
                                type: boolean
                              path:
                                description: The path, relative to the target's `url`, with any query.
                                type: string
                              records:
                                description: 'The field of the reply that holds the record or records, such as `result` or `Envelope.Body.FindResponse.account`. Default: the whole reply.'
                                type: string
                              totalHeader:
                                description: The header of the reply that counts the records on all pages, for a service that hides some after it has cut a page, such as `X-Total-Count`. Each page then moves on by `{{limit}}`, and only that count ends the listing.
                                type: string
                            type: object
                          members:
                            description: The requests about a group's members.
                            properties:
                              add:
                                description: Adds `{{member}}` to `{{group}}`.
                                properties:
                                  body:
                                    description: 'A template for the request body. Default: for a create or an update in Json, the values as an object; otherwise none.'
                                    type: string
                                  headers:
                                    description: Headers to send in addition to those of the target.
                                    items:
                                      properties:
                                        name:
                                          description: The header's name.
                                          type: string
                                        value:
                                          description: The header's value.
                                          type: string
                                      required:
                                      - name
                                      - value
                                      type: object
                                    type: array
                                  method:
                                    description: 'The HTTP method. Default: POST for Xml. For Json, GET to read, POST to create or add, PATCH to update, and DELETE to delete or remove.'
                                    enum:
                                    - GET
                                    - POST
                                    - PUT
                                    - PATCH
                                    - DELETE
                                    type: string
                                  next:
                                    description: The field of the reply that holds the address of the next page, or the value for `{{cursor}}`.
                                    type: string
                                  notFoundIsEmpty:
                                    description: Treats a 404 in reply to a search as "nothing found", not as an error.
                                    type: boolean
                                  path:
                                    description: The path, relative to the target's `url`, with any query.
                                    type: string
                                  records:
                                    description: 'The field of the reply that holds the record or records, such as `result` or `Envelope.Body.FindResponse.account`. Default: the whole reply.'
                                    type: string
                                  totalHeader:
                                    description: The header of the reply that counts the records on all pages, for a service that hides some after it has cut a page, such as `X-Total-Count`. Each page then moves on by `{{limit}}`, and only that count ends the listing.
                                    type: string
                                type: object
                              find:
                                description: 'Lists only the membership of `{{member}}` in `{{group}}`. Default: `list`.'
                                properties:
                                  body:
                                    description: 'A template for the request body. Default: for a create or an update in Json, the values as an object; otherwise none.'
                                    type: string
                                  headers:
                                    description: Headers to send in addition to those of the target.
                                    items:
                                      properties:
                                        name:
                                          description: The header's name.
                                          type: string
                                        value:
                                          description: The header's value.
                                          type: string
                                      required:
                                      - name
                                      - value
                                      type: object
                                    type: array
                                  method:
                                    description: 'The HTTP method. Default: POST for Xml. For Json, GET to read, POST to create or add, PATCH to update, and DELETE to delete or remove.'
                                    enum:
                                    - GET
                                    - POST
                                    - PUT
                                    - PATCH
                                    - DELETE
                                    type: string
                                  next:
                                    description: The field of the reply that holds the address of the next page, or the value for `{{cursor}}`.
                                    type: string
                                  notFoundIsEmpty:
                                    description: Treats a 404 in reply to a search as "nothing found", not as an error.
                                    type: boolean
                                  path:
                                    description: The path, relative to the target's `url`, with any query.
                                    type: string
                                  records:
                                    description: 'The field of the reply that holds the record or records, such as `result` or `Envelope.Body.FindResponse.account`. Default: the whole reply.'
                                    type: string
                                  totalHeader:
                                    description: The header of the reply that counts the records on all pages, for a service that hides some after it has cut a page, such as `X-Total-Count`. Each page then moves on by `{{limit}}`, and only that count ends the listing.
                                    type: string
                                type: object
                              id:
                                description: The field that holds the id of the membership itself, for `{{id}}` in `remove`.
                                type: string
                              list:
                                description: Lists the members of `{{group}}`.
                                properties:
                                  body:
                                    description: 'A template for the request body. Default: for a create or an update in Json, the values as an object; otherwise none.'
                                    type: string
                                  headers:
                                    description: Headers to send in addition to those of the target.
                                    items:
                                      properties:
                                        name:
                                          description: The header's name.
                                          type: string
                                        value:
                                          description: The header's value.
                                          type: string
                                      required:
                                      - name
                                      - value
                                      type: object
                                    type: array
                                  method:
                                    description: 'The HTTP method. Default: POST for Xml. For Json, GET to read, POST to create or add, PATCH to update, and DELETE to delete or remove.'
                                    enum:
                                    - GET
                                    - POST
                                    - PUT
                                    - PATCH
                                    - DELETE
                                    type: string
                                  next:
                                    description: The field of the reply that holds the address of the next page, or the value for `{{cursor}}`.
                                    type: string
                                  notFoundIsEmpty:
                                    description: Treats a 404 in reply to a search as "nothing found", not as an error.
                                    type: boolean
                                  path:
                                    description: The path, relative to the target's `url`, with any query.
                                    type: string
                                  records:
                                    description: 'The field of the reply that holds the record or records, such as `result` or `Envelope.Body.FindResponse.account`. Default: the whole reply.'
                                    type: string
                                  totalHeader:
                                    description: The header of the reply that counts the records on all pages, for a service that hides some after it has cut a page, such as `X-Total-Count`. Each page then moves on by `{{limit}}`, and only that count ends the listing.
                                    type: string
                                type: object
                              member:
                                description: The field of a listed member that holds the account's id.
                                minLength: 1
                                type: string
                              remove:
                                description: Takes `{{member}}` out of `{{group}}`.
                                properties:
                                  body:
                                    description: 'A template for the request body. Default: for a create or an update in Json, the values as an object; otherwise none.'
                                    type: string
                                  headers:
                                    description: Headers to send in addition to those of the target.
                                    items:
                                      properties:
                                        name:
                                          description: The header's name.
                                          type: string
                                        value:
                                          description: The header's value.
                                          type: string
                                      required:
                                      - name
                                      - value
                                      type: object
                                    type: array
                                  method:
                                    description: 'The HTTP method. Default: POST for Xml. For Json, GET to read, POST to create or add, PATCH to update, and DELETE to delete or remove.'
                                    enum:
                                    - GET
                                    - POST
                                    - PUT
                                    - PATCH
                                    - DELETE
                                    type: string
                                  next:
                                    description: The field of the reply that holds the address of the next page, or the value for `{{cursor}}`.
                                    type: string
                                  notFoundIsEmpty:
                                    description: Treats a 404 in reply to a search as "nothing found", not as an error.
                                    type: boolean
                                  path:
                                    description: The path, relative to the target's `url`, with any query.
                                    type: string
                                  records:
                                    description: 'The field of the reply that holds the record or records, such as `result` or `Envelope.Body.FindResponse.account`. Default: the whole reply.'
                                    type: string
                                  totalHeader:
                                    description: The header of the reply that counts the records on all pages, for a service that hides some after it has cut a page, such as `X-Total-Count`. Each page then moves on by `{{limit}}`, and only that count ends the listing.
                                    type: string
                                type: object
                            required:
                            - add
                            - list
                            - member
                            - remove
                            type: object
                          update:
                            description: 'Changes the record `{{id}}`. Default: none is changed.'
                            properties:
                              body:
                                description: 'A template for the request body. Default: for a create or an update in Json, the values as an object; otherwise none.'
                                type: string
                              headers:
                                description: Headers to send in addition to those of the target.
                                items:
                                  properties:
                                    name:
                                      description: The header's name.
                                      type: string
                                    value:
                                      description: The header's value.
                                      type: string
                                  required:
                                  - name
                                  - value
                                  type: object
                                type: array
                              method:
                                description: 'The HTTP method. Default: POST for Xml. For Json, GET to read, POST to create or add, PATCH to update, and DELETE to delete or remove.'
                                enum:
                                - GET
                                - POST
                                - PUT
                                - PATCH
                                - DELETE
                                type: string
                              next:
                                description: The field of the reply that holds the address of the next page, or the value for `{{cursor}}`.
                                type: string
                              notFoundIsEmpty:
                                description: Treats a 404 in reply to a search as "nothing found", not as an error.
                                type: boolean
                              path:
                                description: The path, relative to the target's `url`, with any query.
                                type: string
                              records:
                                description: 'The field of the reply that holds the record or records, such as `result` or `Envelope.Body.FindResponse.account`. Default: the whole reply.'
                                type: string
                              totalHeader:
                                description: The header of the reply that counts the records on all pages, for a service that hides some after it has cut a page, such as `X-Total-Count`. Each page then moves on by `{{limit}}`, and only that count ends the listing.
                                type: string
                            type: object
                        required:
                        - find
                        - id
                        - members
                        type: object
                      headers:
                        description: Headers to send with every request.
                        items:
                          properties:
                            name:
                              description: The header's name.
                              type: string
                            value:
                              description: The header's value.
                              type: string
                          required:
                          - name
                          - value
                          type: object
                        type: array
                      insecure:
                        description: Allows plain `http://` to a host other than loopback.
                        type: boolean
                      secrets:
                        description: Values for `{{secrets.NAME}}` in a header, a query or a body.
                        items:
                          properties:
                            name:
                              description: The NAME in `{{secrets.NAME}}`.
                              type: string
                            secretRef:
                              description: The Secret key that holds the value.
                              properties:
                                key:
                                  description: Key within its data.
                                  maxLength: 253
                                  minLength: 1
                                  type: string
                                name:
                                  description: Name of the object.
                                  maxLength: 253
                                  minLength: 1
                                  type: string
                              required:
                              - key
                              - name
                              type: object
                          required:
                          - name
                          - secretRef
                          type: object
                        type: array
                      timeout:
                        default: 30s
                        description: How long one request may take.
                        maxLength: 32
                        pattern: ^([0-9]{1,6}(ms|s|m|h))+$
                        type: string
                      tls:
                        description: A private CA or a client certificate.
                        properties:
                          ca:
                            description: PEM certificates to trust in addition to the system's root certificates.
                            properties:
                              configMapRef:
                                description: The ConfigMap key that holds the certificates.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              secretRef:
                                description: The Secret key that holds the certificates.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            type: object
                            x-kubernetes-validations:
                            - message: set exactly one of configMapRef and secretRef
                              rule: has(self.configMapRef) != has(self.secretRef)
                          clientCertificate:
                            description: A certificate to present to the server.
                            properties:
                              secretRef:
                                description: A Secret with the keys `tls.crt` and `tls.key`, in PEM.
                                properties:
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                        type: object
                      url:
                        description: The address that every path starts from. If it is changed to another server, accounts are matched again.
                        type: string
                      users:
                        description: The requests about accounts.
                        properties:
                          active:
                            description: 'The field that is true while the person may sign in. Default: `active`, if that is mapped.'
                            type: string
                          create:
                            description: 'Creates a record. Default: none is created.'
                            properties:
                              body:
                                description: 'A template for the request body. Default: for a create or an update in Json, the values as an object; otherwise none.'
                                type: string
                              headers:
                                description: Headers to send in addition to those of the target.
                                items:
                                  properties:
                                    name:
                                      description: The header's name.
                                      type: string
                                    value:
                                      description: The header's value.
                                      type: string
                                  required:
                                  - name
                                  - value
                                  type: object
                                type: array
                              method:
                                description: 'The HTTP method. Default: POST for Xml. For Json, GET to read, POST to create or add, PATCH to update, and DELETE to delete or remove.'
                                enum:
                                - GET
                                - POST
                                - PUT
                                - PATCH
                                - DELETE
                                type: string
                              next:
                                description: The field of the reply that holds the address of the next page, or the value for `{{cursor}}`.
                                type: string
                              notFoundIsEmpty:
                                description: Treats a 404 in reply to a search as "nothing found", not as an error.
                                type: boolean
                              path:
                                description: The path, relative to the target's `url`, with any query.
                                type: string
                              records:
                                description: 'The field of the reply that holds the record or records, such as `result` or `Envelope.Body.FindResponse.account`. Default: the whole reply.'
                                type: string
                              totalHeader:
                                description: The header of the reply that counts the records on all pages, for a service that hides some after it has cut a page, such as `X-Total-Count`. Each page then moves on by `{{limit}}`, and only that count ends the listing.
                                type: string
                            type: object
                          delete:
                            description: 'Deletes the record `{{id}}`. Default: none is deleted.'
                            properties:
                              body:
                                description: 'A template for the request body. Default: for a create or an update in Json, the values as an object; otherwise none.'
                                type: string
                              headers:
                                description: Headers to send in addition to those of the target.
                                items:
                                  properties:
                                    name:
                                      description: The header's name.
                                      type: string
                                    value:
                                      description: The header's value.
                                      type: string
                                  required:
                                  - name
                                  - value
                                  type: object
                                type: array
                              method:
                                description: 'The HTTP method. Default: POST for Xml. For Json, GET to read, POST to create or add, PATCH to update, and DELETE to delete or remove.'
                                enum:
                                - GET
                                - POST
                                - PUT
                                - PATCH
                                - DELETE
                                type: string
                              next:
                                description: The field of the reply that holds the address of the next page, or the value for `{{cursor}}`.
                                type: string
                              notFoundIsEmpty:
                                description: Treats a 404 in reply to a search as "nothing found", not as an error.
                                type: boolean
                              path:
                                description: The path, relative to the target's `url`, with any query.
                                type: string
                              records:
                                description: 'The field of the reply that holds the record or records, such as `result` or `Envelope.Body.FindResponse.account`. Default: the whole reply.'
                                type: string
                              totalHeader:
                                description: The header of the reply that counts the records on all pages, for a service that hides some after it has cut a page, such as `X-Total-Count`. Each page then moves on by `{{limit}}`, and only that count ends the listing.
                                type: string
                            type: object
                          find:
                            description: Finds the records whose `{{attribute}}` is `{{value}}`.
                            properties:
                              body:
                                description: 'A template for the request body. Default: for a create or an update in Json, the values as an object; otherwise none.'
                                type: string
                              headers:
                                description: Headers to send in addition to those of the target.
                                items:
                                  properties:
                                    name:
                                      description: The header's name.
                                      type: string
                                    value:
                                      description: The header's value.
                                      type: string
                                  required:
                                  - name
                                  - value
                                  type: object
                                type: array
                              method:
                                description: 'The HTTP method. Default: POST for Xml. For Json, GET to read, POST to create or add, PATCH to update, and DELETE to delete or remove.'
                                enum:
                                - GET
                                - POST
                                - PUT
                                - PATCH
                                - DELETE
                                type: string
                              next:
                                description: The field of the reply that holds the address of the next page, or the value for `{{cursor}}`.
                                type: string
                              notFoundIsEmpty:
                                description: Treats a 404 in reply to a search as "nothing found", not as an error.
                                type: boolean
                              path:
                                description: The path, relative to the target's `url`, with any query.
                                type: string
                              records:
                                description: 'The field of the reply that holds the record or records, such as `result` or `Envelope.Body.FindResponse.account`. Default: the whole reply.'
                                type: string
                              totalHeader:
                                description: The header of the reply that counts the records on all pages, for a service that hides some after it has cut a page, such as `X-Total-Count`. Each page then moves on by `{{limit}}`, and only that count ends the listing.
                                type: string
                            type: object
                          get:
                            description: 'Reads the record `{{id}}`. Default: `find`, by the id''s field.'
                            properties:
                              body:
                                description: 'A template for the request body. Default: for a create or an update in Json, the values as an object; otherwise none.'
                                type: string
                              headers:
                                description: Headers to send in addition to those of the target.
                                items:
                                  properties:
                                    name:
                                      description: The header's name.
                                      type: string
                                    value:
                                      description: The header's value.
                                      type: string
                                  required:
                                  - name
                                  - value
                                  type: object
                                type: array
                              method:
                                description: 'The HTTP method. Default: POST for Xml. For Json, GET to read, POST to create or add, PATCH to update, and DELETE to delete or remove.'
                                enum:
                                - GET
                                - POST
                                - PUT
                                - PATCH
                                - DELETE
                                type: string
                              next:
                                description: The field of the reply that holds the address of the next page, or the value for `{{cursor}}`.
                                type: string
                              notFoundIsEmpty:
                                description: Treats a 404 in reply to a search as "nothing found", not as an error.
                                type: boolean
                              path:
                                description: The path, relative to the target's `url`, with any query.
                                type: string
                              records:
                                description: 'The field of the reply that holds the record or records, such as `result` or `Envelope.Body.FindResponse.account`. Default: the whole reply.'
                                type: string
                              totalHeader:
                                description: The header of the reply that counts the records on all pages, for a service that hides some after it has cut a page, such as `X-Total-Count`. Each page then moves on by `{{limit}}`, and only that count ends the listing.
                                type: string
                            type: object
                          id:
                            description: The field of a record that holds its permanent id.
                            minLength: 1
                            type: string
                          list:
                            description: 'Lists a page of all records, which saves a `find` for each. Default: none.'
                            properties:
                              body:
                                description: 'A template for the request body. Default: for a create or an update in Json, the values as an object; otherwise none.'
                                type: string
                              headers:
                                description: Headers to send in addition to those of the target.
                                items:
                                  properties:
                                    name:
                                      description: The header's name.
                                      type: string
                                    value:
                                      description: The header's value.
                                      type: string
                                  required:
                                  - name
                                  - value
                                  type: object
                                type: array
                              method:
                                description: 'The HTTP method. Default: POST for Xml. For Json, GET to read, POST to create or add, PATCH to update, and DELETE to delete or remove.'
                                enum:
                                - GET
                                - POST
                                - PUT
                                - PATCH
                                - DELETE
                                type: string
                              next:
                                description: The field of the reply that holds the address of the next page, or the value for `{{cursor}}`.
                                type: string
                              notFoundIsEmpty:
                                description: Treats a 404 in reply to a search as "nothing found", not as an error.
                                type: boolean
                              path:
                                description: The path, relative to the target's `url`, with any query.
                                type: string
                              records:
                                description: 'The field of the reply that holds the record or records, such as `result` or `Envelope.Body.FindResponse.account`. Default: the whole reply.'
                                type: string
                              totalHeader:
                                description: The header of the reply that counts the records on all pages, for a service that hides some after it has cut a page, such as `X-Total-Count`. Each page then moves on by `{{limit}}`, and only that count ends the listing.
                                type: string
                            type: object
                          update:
                            description: 'Changes the record `{{id}}`. Default: none is changed.'
                            properties:
                              body:
                                description: 'A template for the request body. Default: for a create or an update in Json, the values as an object; otherwise none.'
                                type: string
                              headers:
                                description: Headers to send in addition to those of the target.
                                items:
                                  properties:
                                    name:
                                      description: The header's name.
                                      type: string
                                    value:
                                      description: The header's value.
                                      type: string
                                  required:
                                  - name
                                  - value
                                  type: object
                                type: array
                              method:
                                description: 'The HTTP method. Default: POST for Xml. For Json, GET to read, POST to create or add, PATCH to update, and DELETE to delete or remove.'
                                enum:
                                - GET
                                - POST
                                - PUT
                                - PATCH
                                - DELETE
                                type: string
                              next:
                                description: The field of the reply that holds the address of the next page, or the value for `{{cursor}}`.
                                type: string
                              notFoundIsEmpty:
                                description: Treats a 404 in reply to a search as "nothing found", not as an error.
                                type: boolean
                              path:
                                description: The path, relative to the target's `url`, with any query.
                                type: string
                              records:
                                description: 'The field of the reply that holds the record or records, such as `result` or `Envelope.Body.FindResponse.account`. Default: the whole reply.'
                                type: string
                              totalHeader:
                                description: The header of the reply that counts the records on all pages, for a service that hides some after it has cut a page, such as `X-Total-Count`. Each page then moves on by `{{limit}}`, and only that count ends the listing.
                                type: string
                            type: object
                        required:
                        - find
                        - id
                        type: object
                    required:
                    - url
                    - users
                    type: object
                  ldap:
                    description: Active Directory, OpenLDAP or another LDAP server.
                    properties:
                      auth:
                        description: Credentials.
                        properties:
                          simple:
                            description: A simple bind.
                            properties:
                              dn:
                                description: The account's DN or, for Active Directory, its user principal name.
                                type: string
                              secretRef:
                                description: The Secret key that holds the password.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            required:
                            - dn
                            - secretRef
                            type: object
                        required:
                        - simple
                        type: object
                      groups:
                        description: The part of the directory that holds the groups.
                        properties:
                          base:
                            description: The DN of the subtree. Nothing is matched, created or moved outside it, and `SelectUniqueValue` looks only there.
                            type: string
                          filter:
                            description: 'An LDAP filter for the entries that may be matched. Default: those that have the first of `objectClasses`, apart from `posixGroup`.'
                            type: string
                          objectClasses:
                            description: 'The classes of a new entry. Default: `user` and `group` in Active Directory, else `inetOrgPerson` and `groupOfNames`.'
                            items:
                              type: string
                            type: array
                          rdn:
                            description: 'The attribute that names a new entry, unless the mapping gives `dn`. Default: `uid` if it is mapped and the server is not Active Directory, else `cn`.'
                            type: string
                        required:
                        - base
                        type: object
                      idAttribute:
                        description: 'The attribute that identifies an entry, outside Active Directory. Default: `entryUUID`, and `nsUniqueId` for an entry that has none.'
                        enum:
                        - entryUUID
                        - nsUniqueId
                        type: string
                      insecure:
                        description: Allows plain `ldap://` to a host other than loopback.
                        type: boolean
                      profile:
                        default: Generic
                        description: 'Selects the default mappings, and nothing else: the kind of server is detected.'
                        enum:
                        - Generic
                        - ActiveDirectory
                        type: string
                      startTls:
                        description: Upgrades an `ldap://` connection to TLS before anything else is sent.
                        type: boolean
                      timeout:
                        default: 30s
                        description: How long one operation may take.
                        maxLength: 32
                        pattern: ^([0-9]{1,6}(ms|s|m|h))+$
                        type: string
                      tls:
                        description: A private CA or a client certificate.
                        properties:
                          ca:
                            description: PEM certificates to trust in addition to the system's root certificates.
                            properties:
                              configMapRef:
                                description: The ConfigMap key that holds the certificates.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              secretRef:
                                description: The Secret key that holds the certificates.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            type: object
                            x-kubernetes-validations:
                            - message: set exactly one of configMapRef and secretRef
                              rule: has(self.configMapRef) != has(self.secretRef)
                          clientCertificate:
                            description: A certificate to present to the server.
                            properties:
                              secretRef:
                                description: A Secret with the keys `tls.crt` and `tls.key`, in PEM.
                                properties:
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                        type: object
                      url:
                        description: '`ldaps://host`, or `ldap://host` with startTls.'
                        type: string
                      users:
                        description: The part of the directory that holds the accounts.
                        properties:
                          base:
                            description: The DN of the subtree. Nothing is matched, created or moved outside it, and `SelectUniqueValue` looks only there.
                            type: string
                          filter:
                            description: 'An LDAP filter for the entries that may be matched. Default: those that have the first of `objectClasses`, apart from `posixGroup`.'
                            type: string
                          objectClasses:
                            description: 'The classes of a new entry. Default: `user` and `group` in Active Directory, else `inetOrgPerson` and `groupOfNames`.'
                            items:
                              type: string
                            type: array
                          rdn:
                            description: 'The attribute that names a new entry, unless the mapping gives `dn`. Default: `uid` if it is mapped and the server is not Active Directory, else `cn`.'
                            type: string
                        required:
                        - base
                        type: object
                    required:
                    - auth
                    - url
                    - users
                    type: object
                  maxConcurrency:
                    default: 8
                    description: The maximum number of concurrent requests. Fewer are sent while the target is rate limiting.
                    format: int64
                    maximum: 256.0
                    minimum: 1.0
                    type: integer
                  requestsPerSecond:
                    description: 'The maximum number of requests per second. Default: no limit.'
                    format: double
                    minimum: 0.01
                    type: number
                  scim:
                    description: A SCIM 2.0 service.
                    properties:
                      auth:
                        description: Credentials. Omit them only where a client certificate is enough.
                        properties:
                          apiKey:
                            description: An API key that is sent as the user name in Basic authentication, as BambooHR requires.
                            properties:
                              secretRef:
                                description: The Secret key that holds the value.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                          basic:
                            description: A user name and password.
                            properties:
                              secretRef:
                                description: The Secret key that holds the password.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              username:
                                description: The user name.
                                type: string
                            required:
                            - secretRef
                            - username
                            type: object
                          bearer:
                            description: 'A long-lived token, sent as `Authorization: Bearer`.'
                            properties:
                              secretRef:
                                description: The Secret key that holds the value.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                          oauth2:
                            description: OAuth 2.0, with the client credentials grant or a refresh token.
                            properties:
                              clientAuth:
                                default: Basic
                                description: 'How the client secret is sent: in a Basic header or in the form body.'
                                enum:
                                - Basic
                                - Body
                                type: string
                              clientId:
                                description: The client id.
                                type: string
                              refreshToken:
                                description: 'A refresh token, with which access tokens are fetched. Default: the client credentials grant is used.'
                                properties:
                                  secretRef:
                                    description: The Secret key that holds the value.
                                    properties:
                                      key:
                                        description: Key within its data.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                      name:
                                        description: Name of the object.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                    required:
                                    - key
                                    - name
                                    type: object
                                required:
                                - secretRef
                                type: object
                              scopes:
                                description: Scopes to ask for.
                                items:
                                  type: string
                                type: array
                              secretRef:
                                description: The Secret key that holds the client secret.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              tokenUrl:
                                description: The token endpoint.
                                type: string
                            required:
                            - clientId
                            - secretRef
                            - tokenUrl
                            type: object
                        type: object
                        x-kubernetes-validations:
                        - message: set exactly one of bearer, basic, oauth2 and apiKey
                          rule: '[has(self.bearer), has(self.basic), has(self.oauth2), has(self.apiKey)].exists_one(x, x)'
                      features:
                        description: Overrides what the profile or the service itself says.
                        properties:
                          bulkBytes:
                            description: 'The maximum size of a request to `/Bulk`, in bytes. Default: what the service offers.'
                            format: int64
                            minimum: 0.0
                            type: integer
                          bulkSize:
                            description: 'The maximum number of operations in a request to `/Bulk`; 0 turns `/Bulk` off. Default: what the service offers, up to 100.'
                            format: int64
                            minimum: 0.0
                            type: integer
                          disable:
                            description: 'Whether the service can disable an account. If false, an account that would be disabled is deleted. Default: true.'
                            type: boolean
                          discovery:
                            description: 'Whether the service is asked about itself, at `/ServiceProviderConfig`, `/Schemas` and `/ResourceTypes`. Default: true.'
                            type: boolean
                          groupActions:
                            description: 'What the service can do with groups. Default: all.'
                            items:
                              enum:
                              - Create
                              - Update
                              - Delete
                              type: string
                            type: array
                          groupCreateOnly:
                            description: Group attributes that the service takes only on a new group.
                            items:
                              type: string
                            type: array
                          groupUpdates:
                            description: 'How groups and their members are updated. Default: as for users.'
                            enum:
                            - Patch
                            - Put
                            - PutButActive
                            type: string
                          mediaType:
                            description: 'The media type of requests. Default: `application/scim+json`.'
                            type: string
                          memberFormat:
                            description: 'How members are named in a PATCH. List is the standard''s array. Nested wraps it as `{"members": […]}`, for removals too, which a strict service treats as "remove everyone". Default: List.'
                            enum:
                            - List
                            - Nested
                            type: string
                          memberRemoval:
                            description: 'How members are removed. Filter names each member in a path. ValueList names them in the value, which a strict service treats as "remove everyone". Default: Filter, then other forms if that does not work.'
                            enum:
                            - Filter
                            - ValueList
                            type: string
                          membersPerRequest:
                            description: 'The maximum number of members added or removed in one request. Default: 100.'
                            format: int64
                            minimum: 1.0
                            type: integer
                          pageSize:
                            description: 'Resources asked for in one page. Default: 100.'
                            format: int64
                            minimum: 1.0
                            type: integer
                          paging:
                            description: 'How a listing is paged. Default: Index.'
                            enum:
                            - Index
                            - Cursor
                            type: string
                          patchStyle:
                            description: 'The form of a PATCH. Standard has an operation for each attribute; Pathless has one replace for all; Entra is the dialect of Microsoft Entra. Default: Standard, then other forms if that does not work.'
                            enum:
                            - Standard
                            - Pathless
                            - Entra
                            type: string
                          readBack:
                            description: 'Which writes are followed by a read to see that they took effect. Removals means every change of access, and other writes until the service has earned trust. Default: Removals.'
                            enum:
                            - Removals
                            - Always
                            - Never
                            type: string
                          searchable:
                            description: 'The attributes that a filter can test. Others are found by listing. Default: any that is seen to work.'
                            items:
                              type: string
                            type: array
                          userActions:
                            description: 'What the service can do with users. Default: all.'
                            items:
                              enum:
                              - Create
                              - Update
                              - Delete
                              type: string
                            type: array
                          userCreateOnly:
                            description: User attributes that the service takes only on a new account.
                            items:
                              type: string
                            type: array
                          userUpdates:
                            description: 'How users are updated. PutButActive uses PATCH for `active` and PUT for the rest. Default: the first form of request that works.'
                            enum:
                            - Patch
                            - Put
                            - PutButActive
                            type: string
                          wholeMemberLists:
                            description: 'Says that the service always shows all of a group''s members, so that a request may replace the whole list. Default: such a request is not sent if the list looks cut off.'
                            type: boolean
                        type: object
                      insecure:
                        description: Allows plain `http://` to a host other than loopback.
                        type: boolean
                      profile:
                        default: Generic
                        description: Names a known application, to select suitable `features` and a default mapping.
                        enum:
                        - Generic
                        - AwsIdentityCenter
                        - Slack
                        - GitHubEmu
                        - Atlassian
                        - Snowflake
                        - Databricks
                        - Zoom
                        - Salesforce
                        - GitLab
                        - Grafana
                        - Entra
                        type: string
                      timeout:
                        default: 30s
                        description: How long one request may take.
                        maxLength: 32
                        pattern: ^([0-9]{1,6}(ms|s|m|h))+$
                        type: string
                      tls:
                        description: A private CA or a client certificate.
                        properties:
                          ca:
                            description: PEM certificates to trust in addition to the system's root certificates.
                            properties:
                              configMapRef:
                                description: The ConfigMap key that holds the certificates.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              secretRef:
                                description: The Secret key that holds the certificates.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            type: object
                            x-kubernetes-validations:
                            - message: set exactly one of configMapRef and secretRef
                              rule: has(self.configMapRef) != has(self.secretRef)
                          clientCertificate:
                            description: A certificate to present to the server.
                            properties:
                              secretRef:
                                description: A Secret with the keys `tls.crt` and `tls.key`, in PEM.
                                properties:
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                        type: object
                      url:
                        description: The base address, without `/Users`. Redirects are not followed. If it is changed to another server, accounts are matched again.
                        type: string
                    required:
                    - url
                    type: object
                  settleTime:
                    description: 'How long a newly created object may take to become visible in the target. During that time, not finding it does not lead to a second create. Default: 5m for entra, otherwise none.'
                    maxLength: 32
                    pattern: ^([0-9]{1,6}(ms|s|m|h))+$
                    type: string
                  sql:
                    description: Tables in PostgreSQL or MySQL.
                    properties:
                      auth:
                        description: Credentials.
                        properties:
                          basic:
                            description: A user name and password.
                            properties:
                              secretRef:
                                description: The Secret key that holds the password.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              username:
                                description: The user name.
                                type: string
                            required:
                            - secretRef
                            - username
                            type: object
                        required:
                        - basic
                        type: object
                      groups:
                        description: The tables of groups and their members.
                        properties:
                          id:
                            description: The table's key column. The database fills it, unless the mapping does.
                            minLength: 1
                            type: string
                          members:
                            description: The table that has a row for each membership.
                            properties:
                              group:
                                description: The column with the group's key.
                                minLength: 1
                                type: string
                              table:
                                description: '`table` or `schema.table`.'
                                minLength: 1
                                type: string
                              user:
                                description: The column with the account's key.
                                minLength: 1
                                type: string
                            required:
                            - group
                            - table
                            - user
                            type: object
                          table:
                            description: '`table` or `schema.table`.'
                            minLength: 1
                            type: string
                        required:
                        - id
                        - members
                        - table
                        type: object
                      insecure:
                        description: Allows a connection without verified TLS to a host other than loopback.
                        type: boolean
                      timeout:
                        default: 30s
                        description: How long one write or read may take.
                        maxLength: 32
                        pattern: ^([0-9]{1,6}(ms|s|m|h))+$
                        type: string
                      tls:
                        description: A private CA or a client certificate.
                        properties:
                          ca:
                            description: PEM certificates to trust in addition to the system's root certificates.
                            properties:
                              configMapRef:
                                description: The ConfigMap key that holds the certificates.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              secretRef:
                                description: The Secret key that holds the certificates.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            type: object
                            x-kubernetes-validations:
                            - message: set exactly one of configMapRef and secretRef
                              rule: has(self.configMapRef) != has(self.secretRef)
                          clientCertificate:
                            description: A certificate to present to the server.
                            properties:
                              secretRef:
                                description: A Secret with the keys `tls.crt` and `tls.key`, in PEM.
                                properties:
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                        type: object
                      url:
                        description: '`postgres://host/database` or `mysql://host/database`, with no credentials or options.'
                        type: string
                      users:
                        description: The table of accounts.
                        properties:
                          active:
                            description: 'The column that is true while the person may sign in. Default: `active`, if that is mapped.'
                            type: string
                          id:
                            description: The table's key column. The database fills it, unless the mapping does.
                            minLength: 1
                            type: string
                          table:
                            description: '`table` or `schema.table`.'
                            minLength: 1
                            type: string
                        required:
                        - id
                        - table
                        type: object
                    required:
                    - auth
                    - url
                    - users
                    type: object
                type: object
                x-kubernetes-validations:
                - message: 'name the target system: exactly one of scim, ldap, entra, sql and http'
                  rule: '[has(self.scim), has(self.ldap), has(self.entra), has(self.sql), has(self.http)].exists_one(x, x)'
              users:
                default:
                  actions:
                  - Create
                  - Update
                  - Delete
                description: Who is provisioned, and with which attributes.
                properties:
                  actions:
                    default:
                    - Create
                    - Update
                    - Delete
                    description: What the job may do in the target. Disabling an account and changing a group's members count as Update.
                    items:
                      enum:
                      - Create
                      - Update
                      - Delete
                      type: string
                    maxItems: 3
                    type: array
                  filterRefs:
                    description: 'The ScopingFilters to use. A record is in scope if it passes at least one. Default: all records are in scope.'
                    items:
                      description: An object in the job's namespace.
                      properties:
                        name:
                          description: Name of the object.
                          maxLength: 253
                          minLength: 1
                          type: string
                      required:
                      - name
                      type: object
                    maxItems: 100
                    type: array
                  mappingRef:
                    description: 'The AttributeMapping to use. The sql and http targets need one. Default: the one that `rollcall defaults` prints.'
                    properties:
                      name:
                        description: Name of the object.
                        maxLength: 253
                        minLength: 1
                        type: string
                    required:
                    - name
                    type: object
                  tieBreaks:
                    description: Resolves matching conflicts by hand. Each entry links a record to an account; if that is not possible, the job's status says why.
                    items:
                      properties:
                        id:
                          description: The record's id in the source.
                          type: string
                        targetId:
                          description: The account's id in the target.
                          type: string
                      required:
                      - id
                      - targetId
                      type: object
                    type: array
                type: object
              verifyInterval:
                default: 24h
                description: How often every linked account is read from the target, to find and undo changes that others made there.
                maxLength: 32
                pattern: ^([0-9]{1,6}(ms|s|m|h))+$
                type: string
                x-kubernetes-validations:
                - message: must be 1s at the least
                  rule: duration(self) >= duration('1s')
            required:
            - source
            - target
            type: object
          status:
            description: What the job has done and is doing.
            properties:
              conditions:
                description: The conditions Ready, Reconciling and Stalled, which follow kstatus, and Syncing, Quarantined and RemovalsHeld.
                items:
                  description: Condition contains details for one aspect of the current state of this API Resource.
                  properties:
                    lastTransitionTime:
                      description: lastTransitionTime is the last time the condition transitioned from one status to another. This should be when the underlying condition changed.  If that is not known, then using the time when the API field changed is acceptable.
                      format: date-time
                      type: string
                    message:
                      description: message is a human readable message indicating details about the transition. This may be an empty string.
                      type: string
                    observedGeneration:
                      description: observedGeneration represents the .metadata.generation that the condition was set based upon. For instance, if .metadata.generation is currently 12, but the .status.conditions[x].observedGeneration is 9, the condition is out of date with respect to the current state of the instance.
                      format: int64
                      type: integer
                    reason:
                      description: reason contains a programmatic identifier indicating the reason for the condition's last transition. Producers of specific condition types may define expected values and meanings for this field, and whether the values are considered a guaranteed API. The value should be a CamelCase string. This field may not be empty.
                      type: string
                    status:
                      description: status of the condition, one of True, False, Unknown.
                      type: string
                    type:
                      description: type of condition in CamelCase or in foo.example.com/CamelCase.
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
              failures:
                description: Up to ten of the records that are failing.
                items:
                  properties:
                    attempts:
                      description: How many attempts in a row have failed.
                      format: int64
                      minimum: 0.0
                      type: integer
                    id:
                      description: The record's id in the source.
                      type: string
                    kind:
                      description: User or Group.
                      type: string
                    message:
                      description: What went wrong.
                      type: string
                    nextAttempt:
                      description: The record is tried in the first cycle after this time, or as soon as it changes.
                      format: date-time
                      type: string
                    reason:
                      description: The kind of fault, in one word.
                      type: string
                  required:
                  - attempts
                  - id
                  - kind
                  - message
                  - reason
                  type: object
                type: array
              heldRemovals:
                description: Removals that wait for approval.
                properties:
                  causes:
                    description: Why they are held.
                    items:
                      type: string
                    type: array
                  count:
                    description: How many removals are held.
                    format: int64
                    minimum: 0.0
                    type: integer
                  digest:
                    description: Identifies exactly this set of removals. To approve them, set the annotation `rollcall.dev/approveRemovals` to it.
                    type: string
                  sample:
                    description: Up to ten of the held removals.
                    items:
                      type: string
                    type: array
                required:
                - count
                - digest
                - sample
                type: object
              lastCycle:
                description: The cycle that ended last.
                properties:
                  dryRun:
                    description: True if nothing was written, and the counts say what would have been done.
                    type: boolean
                  finishedAt:
                    description: When the cycle ended.
                    format: date-time
                    type: string
                  groups:
                    default:
                      read: 0
                      inScope: 0
                      created: 0
                      updated: 0
                      disabled: 0
                      deleted: 0
                      unchanged: 0
                      skipped: 0
                      failed: 0
                      held: 0
                    description: What happened to groups.
                    properties:
                      created:
                        default: 0
                        description: Created in the target.
                        format: int64
                        minimum: 0.0
                        type: integer
                      deleted:
                        default: 0
                        description: Deleted from the target.
                        format: int64
                        minimum: 0.0
                        type: integer
                      disabled:
                        default: 0
                        description: Disabled in the target.
                        format: int64
                        minimum: 0.0
                        type: integer
                      failed:
                        default: 0
                        description: Failed in this cycle.
                        format: int64
                        minimum: 0.0
                        type: integer
                      held:
                        default: 0
                        description: Removals that wait for approval.
                        format: int64
                        minimum: 0.0
                        type: integer
                      inScope:
                        default: 0
                        description: Records that the cycle looked at and found in scope and enabled.
                        format: int64
                        minimum: 0.0
                        type: integer
                      read:
                        default: 0
                        description: Records read from the source; 0 if it had not changed.
                        format: int64
                        minimum: 0.0
                        type: integer
                      skipped:
                        default: 0
                        description: Left alone because of the rules, such as someone who is out of scope.
                        format: int64
                        minimum: 0.0
                        type: integer
                      unchanged:
                        default: 0
                        description: Already up to date in the target.
                        format: int64
                        minimum: 0.0
                        type: integer
                      updated:
                        default: 0
                        description: Changed in the target, or enabled again.
                        format: int64
                        minimum: 0.0
                        type: integer
                    type: object
                  kind:
                    description: Initial looks at everyone, and Incremental at what changed. Verify also reads every linked account from the target.
                    enum:
                    - Initial
                    - Incremental
                    - Verify
                    type: string
                  memberships:
                    default:
                      added: 0
                      removed: 0
                      failed: 0
                      held: 0
                    description: What happened to memberships.
                    properties:
                      added:
                        default: 0
                        description: Members added.
                        format: int64
                        minimum: 0.0
                        type: integer
                      failed:
                        default: 0
                        description: Additions and removals that failed.
                        format: int64
                        minimum: 0.0
                        type: integer
                      held:
                        default: 0
                        description: Removals that wait for approval.
                        format: int64
                        minimum: 0.0
                        type: integer
                      removed:
                        default: 0
                        description: Members removed.
                        format: int64
                        minimum: 0.0
                        type: integer
                    type: object
                  message:
                    description: Why the cycle did not finish.
                    type: string
                  reason:
                    description: Why the cycle ran.
                    enum:
                    - FirstCycle
                    - RulesChanged
                    - TargetChanged
                    - Restarted
                    - Requested
                    - InputChanged
                    - Scheduled
                    type: string
                  result:
                    description: How the cycle ended. PartiallySucceeded means that records are failing or removals are held.
                    enum:
                    - Succeeded
                    - PartiallySucceeded
                    - Interrupted
                    - Failed
                    type: string
                  startedAt:
                    description: When the cycle began.
                    format: date-time
                    type: string
                  users:
                    default:
                      read: 0
                      inScope: 0
                      created: 0
                      updated: 0
                      disabled: 0
                      deleted: 0
                      unchanged: 0
                      skipped: 0
                      failed: 0
                      held: 0
                    description: What happened to users.
                    properties:
                      created:
                        default: 0
                        description: Created in the target.
                        format: int64
                        minimum: 0.0
                        type: integer
                      deleted:
                        default: 0
                        description: Deleted from the target.
                        format: int64
                        minimum: 0.0
                        type: integer
                      disabled:
                        default: 0
                        description: Disabled in the target.
                        format: int64
                        minimum: 0.0
                        type: integer
                      failed:
                        default: 0
                        description: Failed in this cycle.
                        format: int64
                        minimum: 0.0
                        type: integer
                      held:
                        default: 0
                        description: Removals that wait for approval.
                        format: int64
                        minimum: 0.0
                        type: integer
                      inScope:
                        default: 0
                        description: Records that the cycle looked at and found in scope and enabled.
                        format: int64
                        minimum: 0.0
                        type: integer
                      read:
                        default: 0
                        description: Records read from the source; 0 if it had not changed.
                        format: int64
                        minimum: 0.0
                        type: integer
                      skipped:
                        default: 0
                        description: Left alone because of the rules, such as someone who is out of scope.
                        format: int64
                        minimum: 0.0
                        type: integer
                      unchanged:
                        default: 0
                        description: Already up to date in the target.
                        format: int64
                        minimum: 0.0
                        type: integer
                      updated:
                        default: 0
                        description: Changed in the target, or enabled again.
                        format: int64
                        minimum: 0.0
                        type: integer
                    type: object
                required:
                - finishedAt
                - kind
                - reason
                - result
                - startedAt
                type: object
              lastHandledApproveRemovals:
                description: The last `rollcall.dev/approveRemovals` that was acted on.
                type: string
              lastHandledRequestedAt:
                description: The last `rollcall.dev/requestedAt` that was acted on.
                type: string
              lastHandledRestartAt:
                description: The last `rollcall.dev/restartAt` that was acted on.
                type: string
              lastHandledVerifyAt:
                description: The last `rollcall.dev/verifyAt` that was acted on.
                type: string
              nextCycleAt:
                description: When the next cycle is due.
                format: date-time
                type: string
              observedGeneration:
                default: -1
                description: The `metadata.generation` that this status describes; -1 until the operator has seen the resource.
                format: int64
                type: integer
              phase:
                default: Pending
                description: The job's state in one word.
                enum:
                - Pending
                - Syncing
                - Idle
                - Suspended
                - Quarantined
                - Disabled
                - Invalid
                type: string
              plan:
                description: 'With dryRun: the first twenty writes that the last cycle would have made.'
                items:
                  type: string
                type: array
              progress:
                description: How far the running cycle has come.
                properties:
                  done:
                    description: Records finished in this step.
                    format: int64
                    minimum: 0.0
                    type: integer
                  step:
                    description: What the cycle is doing.
                    type: string
                  total:
                    description: Records in this step, where that is known.
                    format: int64
                    minimum: 0.0
                    type: integer
                required:
                - done
                - step
                type: object
              quarantine:
                description: Set while the source or the target fails as a whole.
                properties:
                  attempts:
                    description: How many cycles in a row have failed.
                    format: int64
                    minimum: 0.0
                    type: integer
                  message:
                    description: What went wrong.
                    type: string
                  nextAttempt:
                    description: When the job tries again. Absent once the job is Disabled.
                    format: date-time
                    type: string
                  reason:
                    description: The kind of fault, in one word.
                    type: string
                  since:
                    description: When the quarantine began.
                    format: date-time
                    type: string
                required:
                - attempts
                - message
                - reason
                - since
                type: object
              totals:
                description: What the job manages now.
                properties:
                  activeUsers:
                    default: 0
                    description: Linked accounts that are active.
                    format: int64
                    minimum: 0.0
                    type: integer
                  failing:
                    default: 0
                    description: Records whose last attempt failed.
                    format: int64
                    minimum: 0.0
                    type: integer
                  groups:
                    default: 0
                    description: Groups that are linked.
                    format: int64
                    minimum: 0.0
                    type: integer
                  unmanagedGroups:
                    description: Groups that the last verification found and that this job does not manage.
                    format: int64
                    minimum: 0.0
                    type: integer
                  unmanagedUsers:
                    description: Accounts that the last verification found and that this job does not manage.
                    format: int64
                    minimum: 0.0
                    type: integer
                  users:
                    default: 0
                    description: Accounts that are linked to a person, disabled ones included.
                    format: int64
                    minimum: 0.0
                    type: integer
                type: object
              warnings:
                description: Problems that need attention although no record fails, such as a `tieBreaks` entry that cannot be applied.
                items:
                  type: string
                type: array
              watermark:
                description: How far the source had been read by the last cycle that finished.
                properties:
                  time:
                    description: When the read that gave this value began.
                    format: date-time
                    type: string
                  value:
                    description: Identifies the version of the source that was read; for a file, the digest of its content.
                    type: string
                required:
                - time
                - value
                type: object
            type: object
            default:
              observedGeneration: -1
        required:
        - spec
        title: ProvisioningJob
        type: object
    served: true
    storage: true
    subresources:
      status: {}
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: scopingfilters.rollcall.dev
spec:
  group: rollcall.dev
  names:
    categories:
    - rollcall
    kind: ScopingFilter
    plural: scopingfilters
    shortNames:
    - sf
    singular: scopingfilter
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .status.conditions[?(@.type=="Ready")].status
      name: Ready
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    - jsonPath: .status.conditions[?(@.type=="Ready")].message
      name: Status
      type: string
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: A ScopingFilter admits the records for which all its clauses hold.
        properties:
          spec:
            description: The conditions that a record must meet.
            properties:
              clauses:
                description: The tests that a record must all pass.
                items:
                  description: A test of one attribute, or one expression.
                  properties:
                    attribute:
                      description: The source attribute to test. An empty attribute fails every operator except IsNull.
                      maxLength: 512
                      minLength: 1
                      type: string
                    expression:
                      description: An expression that must be true, in place of attribute and operator.
                      maxLength: 10000
                      minLength: 1
                      type: string
                    ignoreCase:
                      description: Compares text without regard to case.
                      type: boolean
                    operator:
                      description: The comparison to make. Microsoft Entra's spellings are accepted too.
                      enum:
                      - Equals
                      - NotEquals
                      - Includes
                      - StartsWith
                      - EndsWith
                      - GreaterThan
                      - GreaterThanOrEquals
                      - LessThan
                      - LessThanOrEquals
                      - IsTrue
                      - IsFalse
                      - IsNull
                      - IsNotNull
                      - RegexMatch
                      - NotRegexMatch
                      - ContainedIn
                      - NotContainedIn
                      - In
                      - NotIn
                      - MemberOf
                      - NotMemberOf
                      - EQUALS
                      - NOT EQUALS
                      - INCLUDES
                      - ENDS_WITH
                      - Greater_Than
                      - GREATER_THAN
                      - Greater_Than_OR_EQUALS
                      - GREATER_THAN_OR_EQUALS
                      - IS TRUE
                      - IS FALSE
                      - IS NULL
                      - IS NOT NULL
                      - REGEX MATCH
                      - NOT REGEX MATCH
                      - '&'
                      - '!&'
                      type: string
                    value:
                      description: 'What the attribute is compared with: a string, a number or a boolean. For MemberOf and NotMemberOf, a group''s name or id.'
                      x-kubernetes-preserve-unknown-fields: true
                    values:
                      description: The list for In and NotIn, or several groups for MemberOf and NotMemberOf.
                      items:
                        x-kubernetes-preserve-unknown-fields: true
                      maxItems: 10000
                      minItems: 1
                      type: array
                  type: object
                  x-kubernetes-validations:
                  - message: set either operator or expression
                    rule: has(self.expression) != has(self.operator)
                  - message: each operator needs an attribute, but for MemberOf and NotMemberOf, which take none
                    rule: '!has(self.operator) || has(self.attribute) != (self.operator in [''MemberOf'', ''NotMemberOf''])'
                  - message: an expression stands alone in its clause
                    rule: '!has(self.expression) || !has(self.attribute)'
                maxItems: 100
                minItems: 1
                type: array
            required:
            - clauses
            type: object
          status:
            description: Whether the resource is valid.
            properties:
              conditions:
                description: Ready is true if the resource is valid. Stalled is true while it has a mistake.
                items:
                  description: Condition contains details for one aspect of the current state of this API Resource.
                  properties:
                    lastTransitionTime:
                      description: lastTransitionTime is the last time the condition transitioned from one status to another. This should be when the underlying condition changed.  If that is not known, then using the time when the API field changed is acceptable.
                      format: date-time
                      type: string
                    message:
                      description: message is a human readable message indicating details about the transition. This may be an empty string.
                      type: string
                    observedGeneration:
                      description: observedGeneration represents the .metadata.generation that the condition was set based upon. For instance, if .metadata.generation is currently 12, but the .status.conditions[x].observedGeneration is 9, the condition is out of date with respect to the current state of the instance.
                      format: int64
                      type: integer
                    reason:
                      description: reason contains a programmatic identifier indicating the reason for the condition's last transition. Producers of specific condition types may define expected values and meanings for this field, and whether the values are considered a guaranteed API. The value should be a CamelCase string. This field may not be empty.
                      type: string
                    status:
                      description: status of the condition, one of True, False, Unknown.
                      type: string
                    type:
                      description: type of condition in CamelCase or in foo.example.com/CamelCase.
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
              observedGeneration:
                default: -1
                description: The `metadata.generation` that this status describes; -1 until the operator has seen the resource.
                format: int64
                type: integer
            type: object
            default:
              observedGeneration: -1
        required:
        - spec
        title: ScopingFilter
        type: object
    served: true
    storage: true
    subresources:
      status: {}
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: attributemappings.rollcall.dev
spec:
  group: rollcall.dev
  names:
    categories:
    - rollcall
    kind: AttributeMapping
    plural: attributemappings
    shortNames:
    - am
    singular: attributemapping
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .status.conditions[?(@.type=="Ready")].status
      name: Ready
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    - jsonPath: .status.conditions[?(@.type=="Ready")].message
      name: Status
      type: string
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: An AttributeMapping says what the target's attributes hold, and which of them identify an existing account.
        properties:
          spec:
            description: How each target attribute gets its value.
            properties:
              mappings:
                description: One entry for each target attribute. At least one needs a matchPrecedence.
                items:
                  description: One target attribute and where its value comes from.
                  properties:
                    apply:
                      default: Always
                      description: When the value is written. Always keeps it up to date; OnCreate sets it only on a new account; IfEmpty sets it only while the target has no value; AddOnly adds to a list and never removes from it.
                      enum:
                      - Always
                      - OnCreate
                      - IfEmpty
                      - AddOnly
                      type: string
                    constant:
                      description: 'A fixed value: a string, a number or a boolean.'
                      x-kubernetes-preserve-unknown-fields: true
                    default:
                      description: The value to use in place of an empty one when the account is created. In an entry with no source, constant or expression, it is written whenever the target has no value.
                      x-kubernetes-preserve-unknown-fields: true
                    expression:
                      description: An expression in Microsoft Entra's mapping language.
                      maxLength: 10000
                      minLength: 1
                      type: string
                    matchPrecedence:
                      description: Uses this attribute to find an existing account. The lowest number is tried first.
                      format: int64
                      minimum: 1.0
                      type: integer
                    reference:
                      description: Marks the value as the source id of another user, such as a manager. The id of that user's account is sent in its place.
                      enum:
                      - User
                      type: string
                    source:
                      description: The source attribute to copy.
                      maxLength: 512
                      minLength: 1
                      type: string
                    target:
                      description: The target attribute, such as `name.givenName`, `emails[type eq "work"].value`, or an extension's URN, a colon and the attribute.
                      maxLength: 512
                      minLength: 1
                      type: string
                    type:
                      description: 'The type to send, for an attribute outside the standard schemas. Default: the type that the value has, which from a file is text.'
                      enum:
                      - String
                      - Boolean
                      - Integer
                      type: string
                    whenEmpty:
                      default: Clear
                      description: 'What happens when the source has no value: Clear removes the value in the target, and Keep leaves it. `active`, `password` and attributes that the target requires are never cleared.'
                      enum:
                      - Clear
                      - Keep
                      type: string
                  required:
                  - target
                  type: object
                  x-kubernetes-validations:
                  - message: set only one of source, constant and expression
                    rule: '!(has(self.source) && has(self.expression))'
                  - message: a matching attribute needs a source or an expression
                    rule: '!has(self.matchPrecedence) || has(self.source) || has(self.expression)'
                maxItems: 500
                minItems: 1
                type: array
            required:
            - mappings
            type: object
          status:
            description: Whether the resource is valid.
            properties:
              conditions:
                description: Ready is true if the resource is valid. Stalled is true while it has a mistake.
                items:
                  description: Condition contains details for one aspect of the current state of this API Resource.
                  properties:
                    lastTransitionTime:
                      description: lastTransitionTime is the last time the condition transitioned from one status to another. This should be when the underlying condition changed.  If that is not known, then using the time when the API field changed is acceptable.
                      format: date-time
                      type: string
                    message:
                      description: message is a human readable message indicating details about the transition. This may be an empty string.
                      type: string
                    observedGeneration:
                      description: observedGeneration represents the .metadata.generation that the condition was set based upon. For instance, if .metadata.generation is currently 12, but the .status.conditions[x].observedGeneration is 9, the condition is out of date with respect to the current state of the instance.
                      format: int64
                      type: integer
                    reason:
                      description: reason contains a programmatic identifier indicating the reason for the condition's last transition. Producers of specific condition types may define expected values and meanings for this field, and whether the values are considered a guaranteed API. The value should be a CamelCase string. This field may not be empty.
                      type: string
                    status:
                      description: status of the condition, one of True, False, Unknown.
                      type: string
                    type:
                      description: type of condition in CamelCase or in foo.example.com/CamelCase.
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
              observedGeneration:
                default: -1
                description: The `metadata.generation` that this status describes; -1 until the operator has seen the resource.
                format: int64
                type: integer
            type: object
            default:
              observedGeneration: -1
        required:
        - spec
        title: AttributeMapping
        type: object
    served: true
    storage: true
    subresources:
      status: {}
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: provisioningsources.rollcall.dev
spec:
  group: rollcall.dev
  names:
    categories:
    - rollcall
    kind: ProvisioningSource
    plural: provisioningsources
    shortNames:
    - psrc
    singular: provisioningsource
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .status.conditions[?(@.type=="Ready")].status
      name: Ready
      type: string
    - jsonPath: .status.phase
      name: Phase
      type: string
    - jsonPath: .status.totals.users
      name: Users
      type: integer
    - jsonPath: .status.totals.groups
      name: Groups
      priority: 1
      type: integer
    - jsonPath: .status.totals.jobs
      name: Jobs
      type: integer
    - jsonPath: .status.lastRead.finishedAt
      name: Last Read
      type: date
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    - jsonPath: .status.conditions[?(@.type=="Ready")].message
      name: Status
      type: string
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: A ProvisioningSource is read and stored once for all the ProvisioningJobs that refer to it.
        properties:
          spec:
            description: What to read, and who may use it.
            properties:
              dates:
                description: How the source writes dates.
                properties:
                  order:
                    description: 'What comes first in a date such as 05/02/2030. Default: what the other values of its column show, and otherwise MonthFirst, with a warning.'
                    enum:
                    - DayFirst
                    - MonthFirst
                    - YearFirst
                    type: string
                  placeholders:
                    description: Values that mean "no date", such as `N/A`, beside the usual ones such as `0000-00-00`.
                    items:
                      type: string
                    maxItems: 100
                    type: array
                  serialEpoch:
                    description: 'The year from which a spreadsheet''s serial numbers count days: 1900 or 1904. Default: what a workbook says, and otherwise 1900.'
                    format: int64
                    minimum: 0.0
                    type: integer
                  timeZone:
                    description: 'The time zone of dates that name none, and of `Now()`, such as `Europe/Berlin`. Default: UTC.'
                    type: string
                  twoDigitYearMax:
                    description: 'The last year that two digits can stand for. Default: 2049, so that 50 is 1950.'
                    format: int64
                    maximum: 2199.0
                    minimum: 1999.0
                    type: integer
                type: object
              defaultDomain:
                description: The domain that `DefaultDomain()` returns in an expression.
                type: string
              disabledWhen:
                description: 'An expression that is true for a person who is disabled in the source. Default: the system''s own flag; in a file, the column `accountEnabled` is false.'
                maxLength: 10000
                minLength: 1
                type: string
              entra:
                description: Microsoft Entra ID.
                properties:
                  application:
                    description: Takes assignments and roles from an enterprise application, in place of `spec.assignments`.
                    properties:
                      id:
                        description: The object id of the enterprise application (its service principal).
                        type: string
                      nested:
                        description: Also assigns the members of groups that are nested in an assigned group.
                        type: boolean
                    required:
                    - id
                    type: object
                  auth:
                    description: The app registration that reads the directory.
                    properties:
                      certificate:
                        description: A certificate with an RSA key.
                        properties:
                          secretRef:
                            description: A Secret with the keys `tls.crt` and `tls.key`, in PEM.
                            properties:
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - name
                            type: object
                        required:
                        - secretRef
                        type: object
                      clientId:
                        description: The application (client) id.
                        type: string
                      clientSecret:
                        description: A client secret.
                        properties:
                          secretRef:
                            description: The Secret key that holds the value.
                            properties:
                              key:
                                description: Key within its data.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                        required:
                        - secretRef
                        type: object
                      workloadIdentity:
                        description: A federated credential for a ServiceAccount of the job's namespace.
                        properties:
                          serviceAccountName:
                            description: The name of the ServiceAccount. The operator needs the right to create tokens for it.
                            type: string
                        required:
                        - serviceAccountName
                        type: object
                    required:
                    - clientId
                    type: object
                    x-kubernetes-validations:
                    - message: set exactly one of clientSecret, certificate and workloadIdentity
                      rule: '[has(self.clientSecret), has(self.certificate), has(self.workloadIdentity)].exists_one(x, x)'
                  authority:
                    description: 'The address of the sign-in service, without the tenant. Default: that of `cloud`.'
                    type: string
                  cloud:
                    default: Global
                    description: The national cloud.
                    enum:
                    - Global
                    - UsGovernment
                    - UsGovernmentDod
                    - China
                    type: string
                  tenantId:
                    description: The tenant's id, or one of its domains.
                    type: string
                  tls:
                    description: A private CA, such as that of a proxy.
                    properties:
                      ca:
                        description: PEM certificates to trust in addition to the system's root certificates.
                        properties:
                          configMapRef:
                            description: The ConfigMap key that holds the certificates.
                            properties:
                              key:
                                description: Key within its data.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                          secretRef:
                            description: The Secret key that holds the certificates.
                            properties:
                              key:
                                description: Key within its data.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                        type: object
                        x-kubernetes-validations:
                        - message: set exactly one of configMapRef and secretRef
                          rule: has(self.configMapRef) != has(self.secretRef)
                      clientCertificate:
                        description: A certificate to present to the server.
                        properties:
                          secretRef:
                            description: A Secret with the keys `tls.crt` and `tls.key`, in PEM.
                            properties:
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - name
                            type: object
                        required:
                        - secretRef
                        type: object
                    type: object
                  url:
                    description: 'The address of Microsoft Graph, without `/v1.0`. Default: that of `cloud`.'
                    type: string
                required:
                - auth
                - tenantId
                type: object
              file:
                description: 'An exported file: CSV, JSON or an Excel workbook.'
                properties:
                  groups:
                    description: 'The file of groups: a row for each membership, with an empty member for an empty group.'
                    properties:
                      auth:
                        description: Credentials for `url`.
                        properties:
                          apiKey:
                            description: An API key that is sent as the user name in Basic authentication, as BambooHR requires.
                            properties:
                              secretRef:
                                description: The Secret key that holds the value.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                          basic:
                            description: A user name and password.
                            properties:
                              secretRef:
                                description: The Secret key that holds the password.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              username:
                                description: The user name.
                                type: string
                            required:
                            - secretRef
                            - username
                            type: object
                          bearer:
                            description: 'A long-lived token, sent as `Authorization: Bearer`.'
                            properties:
                              secretRef:
                                description: The Secret key that holds the value.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                          oauth2:
                            description: OAuth 2.0, with the client credentials grant or a refresh token.
                            properties:
                              clientAuth:
                                default: Basic
                                description: 'How the client secret is sent: in a Basic header or in the form body.'
                                enum:
                                - Basic
                                - Body
                                type: string
                              clientId:
                                description: The client id.
                                type: string
                              refreshToken:
                                description: 'A refresh token, with which access tokens are fetched. Default: the client credentials grant is used.'
                                properties:
                                  secretRef:
                                    description: The Secret key that holds the value.
                                    properties:
                                      key:
                                        description: Key within its data.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                      name:
                                        description: Name of the object.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                    required:
                                    - key
                                    - name
                                    type: object
                                required:
                                - secretRef
                                type: object
                              scopes:
                                description: Scopes to ask for.
                                items:
                                  type: string
                                type: array
                              secretRef:
                                description: The Secret key that holds the client secret.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              tokenUrl:
                                description: The token endpoint.
                                type: string
                            required:
                            - clientId
                            - secretRef
                            - tokenUrl
                            type: object
                        type: object
                        x-kubernetes-validations:
                        - message: set exactly one of bearer, basic, oauth2 and apiKey
                          rule: '[has(self.bearer), has(self.basic), has(self.oauth2), has(self.apiKey)].exists_one(x, x)'
                      configMapRef:
                        description: The ConfigMap key that holds the file. A change to it starts a cycle at once.
                        properties:
                          key:
                            description: Key within its data.
                            maxLength: 253
                            minLength: 1
                            type: string
                          name:
                            description: Name of the object.
                            maxLength: 253
                            minLength: 1
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      delimiter:
                        description: 'The character between columns. Default: that of a `sep=` line, or whichever of comma, semicolon, tab and `|` the header uses.'
                        maxLength: 1
                        minLength: 1
                        type: string
                      encoding:
                        description: 'The encoding of a file that has no byte-order mark, such as `windows-1252`. Default: UTF-8, UTF-16, or the likeliest code page, with a warning that names it.'
                        type: string
                      format:
                        description: 'The format of the file. All except Xlsx may be compressed with gzip. Default: detected from the content.'
                        enum:
                        - Csv
                        - Json
                        - JsonLines
                        - Xlsx
                        type: string
                      headerRow:
                        description: 'The number of the CSV line, or of the sheet''s row, that names the columns. Default: the first of the top twenty that names the `id` column.'
                        format: int64
                        minimum: 1.0
                        type: integer
                      headerRows:
                        description: 'How many rows the header has, from the one that names the `id` column. Default: two if the second is clearly a header too, and otherwise one.'
                        format: int64
                        maximum: 5.0
                        minimum: 1.0
                        type: integer
                      id:
                        description: The column that identifies a record. Its value must never change.
                        minLength: 1
                        type: string
                      insecure:
                        description: Allows plain `http://` to a host other than loopback.
                        type: boolean
                      lists:
                        description: The columns that hold several values in one cell. `[]` says that there are none, and ends the warnings about them.
                        items:
                          properties:
                            column:
                              description: The name of the column.
                              minLength: 1
                              type: string
                            separator:
                              description: What stands between two values, such as `;`.
                              minLength: 1
                              type: string
                          required:
                          - column
                          - separator
                          type: object
                        type: array
                      member:
                        description: The column with the id of a user, or of another group. An id that is in neither file is ignored.
                        minLength: 1
                        type: string
                      memberType:
                        description: The column that says User or Group, or `User` if every member is one. Needed only where a user and a group have the same id.
                        type: string
                      name:
                        description: 'The column with the group''s name, which rules read as `displayName`. Default: `displayName`, `groupName` or `name`; without any, the id.'
                        type: string
                      nextLink:
                        description: 'The field of a JSON object that holds the address of the next page. Default: a common name for it, such as `links.next`.'
                        type: string
                      optionalColumns:
                        description: JSON fields that may be absent from every record. They then count as empty; any other missing column makes the job Invalid.
                        items:
                          type: string
                        type: array
                      path:
                        description: The path of the file. In the operator it is relative to `DIR/NAMESPACE`, where DIR is `--data-dir`. For a command with `-f` it is relative to the job's manifest.
                        type: string
                      records:
                        description: 'The field of a JSON object that holds the records, such as `d.results`. Default: the only list whose first object has the `id` field.'
                        type: string
                      secretRef:
                        description: The Secret key that holds the file. A change to it starts a cycle at once.
                        properties:
                          key:
                            description: Key within its data.
                            maxLength: 253
                            minLength: 1
                            type: string
                          name:
                            description: Name of the object.
                            maxLength: 253
                            minLength: 1
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      sheet:
                        description: 'The sheet of a workbook. Default: the only one that has the `id` column.'
                        type: string
                      tls:
                        description: A private CA or a client certificate for `url`.
                        properties:
                          ca:
                            description: PEM certificates to trust in addition to the system's root certificates.
                            properties:
                              configMapRef:
                                description: The ConfigMap key that holds the certificates.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              secretRef:
                                description: The Secret key that holds the certificates.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            type: object
                            x-kubernetes-validations:
                            - message: set exactly one of configMapRef and secretRef
                              rule: has(self.configMapRef) != has(self.secretRef)
                          clientCertificate:
                            description: A certificate to present to the server.
                            properties:
                              secretRef:
                                description: A Secret with the keys `tls.crt` and `tls.key`, in PEM.
                                properties:
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                        type: object
                      url:
                        description: An address from which the file is downloaded in every cycle. Up to five redirects are followed, without `auth` if they leave the origin.
                        type: string
                    required:
                    - id
                    - member
                    type: object
                    x-kubernetes-validations:
                    - message: set exactly one of configMapRef, secretRef, url and path
                      rule: '[has(self.configMapRef), has(self.secretRef), has(self.url), has(self.path)].exists_one(x, x)'
                    - message: auth and tls go with url
                      rule: has(self.url) || !(has(self.auth) || has(self.tls))
                  users:
                    description: 'The file of people: a header, then a row for each.'
                    properties:
                      auth:
                        description: Credentials for `url`.
                        properties:
                          apiKey:
                            description: An API key that is sent as the user name in Basic authentication, as BambooHR requires.
                            properties:
                              secretRef:
                                description: The Secret key that holds the value.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                          basic:
                            description: A user name and password.
                            properties:
                              secretRef:
                                description: The Secret key that holds the password.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              username:
                                description: The user name.
                                type: string
                            required:
                            - secretRef
                            - username
                            type: object
                          bearer:
                            description: 'A long-lived token, sent as `Authorization: Bearer`.'
                            properties:
                              secretRef:
                                description: The Secret key that holds the value.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                          oauth2:
                            description: OAuth 2.0, with the client credentials grant or a refresh token.
                            properties:
                              clientAuth:
                                default: Basic
                                description: 'How the client secret is sent: in a Basic header or in the form body.'
                                enum:
                                - Basic
                                - Body
                                type: string
                              clientId:
                                description: The client id.
                                type: string
                              refreshToken:
                                description: 'A refresh token, with which access tokens are fetched. Default: the client credentials grant is used.'
                                properties:
                                  secretRef:
                                    description: The Secret key that holds the value.
                                    properties:
                                      key:
                                        description: Key within its data.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                      name:
                                        description: Name of the object.
                                        maxLength: 253
                                        minLength: 1
                                        type: string
                                    required:
                                    - key
                                    - name
                                    type: object
                                required:
                                - secretRef
                                type: object
                              scopes:
                                description: Scopes to ask for.
                                items:
                                  type: string
                                type: array
                              secretRef:
                                description: The Secret key that holds the client secret.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              tokenUrl:
                                description: The token endpoint.
                                type: string
                            required:
                            - clientId
                            - secretRef
                            - tokenUrl
                            type: object
                        type: object
                        x-kubernetes-validations:
                        - message: set exactly one of bearer, basic, oauth2 and apiKey
                          rule: '[has(self.bearer), has(self.basic), has(self.oauth2), has(self.apiKey)].exists_one(x, x)'
                      configMapRef:
                        description: The ConfigMap key that holds the file. A change to it starts a cycle at once.
                        properties:
                          key:
                            description: Key within its data.
                            maxLength: 253
                            minLength: 1
                            type: string
                          name:
                            description: Name of the object.
                            maxLength: 253
                            minLength: 1
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      delimiter:
                        description: 'The character between columns. Default: that of a `sep=` line, or whichever of comma, semicolon, tab and `|` the header uses.'
                        maxLength: 1
                        minLength: 1
                        type: string
                      encoding:
                        description: 'The encoding of a file that has no byte-order mark, such as `windows-1252`. Default: UTF-8, UTF-16, or the likeliest code page, with a warning that names it.'
                        type: string
                      format:
                        description: 'The format of the file. All except Xlsx may be compressed with gzip. Default: detected from the content.'
                        enum:
                        - Csv
                        - Json
                        - JsonLines
                        - Xlsx
                        type: string
                      headerRow:
                        description: 'The number of the CSV line, or of the sheet''s row, that names the columns. Default: the first of the top twenty that names the `id` column.'
                        format: int64
                        minimum: 1.0
                        type: integer
                      headerRows:
                        description: 'How many rows the header has, from the one that names the `id` column. Default: two if the second is clearly a header too, and otherwise one.'
                        format: int64
                        maximum: 5.0
                        minimum: 1.0
                        type: integer
                      id:
                        description: The column that identifies a record. Its value must never change.
                        minLength: 1
                        type: string
                      insecure:
                        description: Allows plain `http://` to a host other than loopback.
                        type: boolean
                      lists:
                        description: The columns that hold several values in one cell. `[]` says that there are none, and ends the warnings about them.
                        items:
                          properties:
                            column:
                              description: The name of the column.
                              minLength: 1
                              type: string
                            separator:
                              description: What stands between two values, such as `;`.
                              minLength: 1
                              type: string
                          required:
                          - column
                          - separator
                          type: object
                        type: array
                      nextLink:
                        description: 'The field of a JSON object that holds the address of the next page. Default: a common name for it, such as `links.next`.'
                        type: string
                      optionalColumns:
                        description: JSON fields that may be absent from every record. They then count as empty; any other missing column makes the job Invalid.
                        items:
                          type: string
                        type: array
                      path:
                        description: The path of the file. In the operator it is relative to `DIR/NAMESPACE`, where DIR is `--data-dir`. For a command with `-f` it is relative to the job's manifest.
                        type: string
                      records:
                        description: 'The field of a JSON object that holds the records, such as `d.results`. Default: the only list whose first object has the `id` field.'
                        type: string
                      secretRef:
                        description: The Secret key that holds the file. A change to it starts a cycle at once.
                        properties:
                          key:
                            description: Key within its data.
                            maxLength: 253
                            minLength: 1
                            type: string
                          name:
                            description: Name of the object.
                            maxLength: 253
                            minLength: 1
                            type: string
                        required:
                        - key
                        - name
                        type: object
                      sheet:
                        description: 'The sheet of a workbook. Default: the only one that has the `id` column.'
                        type: string
                      tls:
                        description: A private CA or a client certificate for `url`.
                        properties:
                          ca:
                            description: PEM certificates to trust in addition to the system's root certificates.
                            properties:
                              configMapRef:
                                description: The ConfigMap key that holds the certificates.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                              secretRef:
                                description: The Secret key that holds the certificates.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            type: object
                            x-kubernetes-validations:
                            - message: set exactly one of configMapRef and secretRef
                              rule: has(self.configMapRef) != has(self.secretRef)
                          clientCertificate:
                            description: A certificate to present to the server.
                            properties:
                              secretRef:
                                description: A Secret with the keys `tls.crt` and `tls.key`, in PEM.
                                properties:
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                        type: object
                      url:
                        description: An address from which the file is downloaded in every cycle. Up to five redirects are followed, without `auth` if they leave the origin.
                        type: string
                    required:
                    - id
                    type: object
                    x-kubernetes-validations:
                    - message: set exactly one of configMapRef, secretRef, url and path
                      rule: '[has(self.configMapRef), has(self.secretRef), has(self.url), has(self.path)].exists_one(x, x)'
                    - message: auth and tls go with url
                      rule: has(self.url) || !(has(self.auth) || has(self.tls))
                required:
                - users
                type: object
              inbound:
                description: Records that are pushed to the operator, in the format of Entra's bulkUpload.
                properties:
                  auth:
                    description: The credentials that a sender must present.
                    properties:
                      bearer:
                        description: A token of 16 characters or more.
                        properties:
                          secretRef:
                            description: The Secret key that holds the value.
                            properties:
                              key:
                                description: Key within its data.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                        required:
                        - secretRef
                        type: object
                    required:
                    - bearer
                    type: object
                  merge:
                    description: Merges each record into the stored one, so that a sender may leave out what has not changed. Otherwise a record replaces the stored one.
                    type: boolean
                required:
                - auth
                type: object
              interval:
                default: 5m
                description: The time from the end of one read to the start of the next. A system that announces its changes is also read at each of those.
                maxLength: 32
                pattern: ^([0-9]{1,6}(ms|s|m|h))+$
                type: string
                x-kubernetes-validations:
                - message: must be 1s at the least
                  rule: duration(self) >= duration('1s')
              ldap:
                description: Active Directory, OpenLDAP or another LDAP server.
                properties:
                  auth:
                    description: 'Credentials. Default: an anonymous bind.'
                    properties:
                      simple:
                        description: A simple bind.
                        properties:
                          dn:
                            description: The account's DN or, for Active Directory, its user principal name.
                            type: string
                          secretRef:
                            description: The Secret key that holds the password.
                            properties:
                              key:
                                description: Key within its data.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                        required:
                        - dn
                        - secretRef
                        type: object
                    required:
                    - simple
                    type: object
                  groups:
                    description: 'The part of the directory that holds the groups. Default: no groups.'
                    properties:
                      base:
                        description: The DN of the subtree.
                        type: string
                      filter:
                        description: 'An LDAP filter. Default: for users, ordinary accounts in Active Directory, else `inetOrgPerson`. For groups, `group` in Active Directory, else `groupOfNames`, `groupOfUniqueNames` and `posixGroup`.'
                        type: string
                      optionalAttributes:
                        description: Attributes that the directory's schema may lack, such as those of Exchange, and that then count as empty.
                        items:
                          type: string
                        type: array
                    required:
                    - base
                    type: object
                  idAttribute:
                    description: 'The attribute that identifies an entry, outside Active Directory. Default: `entryUUID`, and `nsUniqueId` for an entry that has none.'
                    enum:
                    - entryUUID
                    - nsUniqueId
                    type: string
                  ignoreReferrals:
                    description: Ignores the parts of the tree that are on other servers. Without it, a referral fails the read.
                    type: boolean
                  insecure:
                    description: Allows plain `ldap://` to a host other than loopback.
                    type: boolean
                  references:
                    description: Attributes that hold a user's DN, in addition to manager, secretary and assistant. Rules read them as that user's id.
                    items:
                      type: string
                    type: array
                  startTls:
                    description: Upgrades an `ldap://` connection to TLS before anything else is sent.
                    type: boolean
                  tls:
                    description: A private CA or a client certificate.
                    properties:
                      ca:
                        description: PEM certificates to trust in addition to the system's root certificates.
                        properties:
                          configMapRef:
                            description: The ConfigMap key that holds the certificates.
                            properties:
                              key:
                                description: Key within its data.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                          secretRef:
                            description: The Secret key that holds the certificates.
                            properties:
                              key:
                                description: Key within its data.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                        type: object
                        x-kubernetes-validations:
                        - message: set exactly one of configMapRef and secretRef
                          rule: has(self.configMapRef) != has(self.secretRef)
                      clientCertificate:
                        description: A certificate to present to the server.
                        properties:
                          secretRef:
                            description: A Secret with the keys `tls.crt` and `tls.key`, in PEM.
                            properties:
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - name
                            type: object
                        required:
                        - secretRef
                        type: object
                    type: object
                  url:
                    description: '`ldaps://host`, or `ldap://host` with startTls.'
                    type: string
                  users:
                    description: The part of the directory that holds the people.
                    properties:
                      base:
                        description: The DN of the subtree.
                        type: string
                      filter:
                        description: 'An LDAP filter. Default: for users, ordinary accounts in Active Directory, else `inetOrgPerson`. For groups, `group` in Active Directory, else `groupOfNames`, `groupOfUniqueNames` and `posixGroup`.'
                        type: string
                      optionalAttributes:
                        description: Attributes that the directory's schema may lack, such as those of Exchange, and that then count as empty.
                        items:
                          type: string
                        type: array
                    required:
                    - base
                    type: object
                required:
                - url
                - users
                type: object
              numbers:
                description: How the source writes numbers.
                properties:
                  decimalMark:
                    description: 'What starts the fraction in a number such as 1.234 or 1,234. Default: what the other values of its column show.'
                    enum:
                    - Point
                    - Comma
                    type: string
                type: object
              pick:
                description: 'Which row stands for an id that is on several rows of a file, a query or a report. Default: none, and the record fails if they differ.'
                properties:
                  latest:
                    description: A column of dates or numbers. Of the rows that are left, the one with the latest or highest value is taken.
                    minLength: 1
                    type: string
                  where:
                    description: 'An expression that is true for the rows to choose from. Default: all rows.'
                    maxLength: 10000
                    minLength: 1
                    type: string
                type: object
              scim:
                description: A SCIM 2.0 service.
                properties:
                  auth:
                    description: Credentials.
                    properties:
                      apiKey:
                        description: An API key that is sent as the user name in Basic authentication, as BambooHR requires.
                        properties:
                          secretRef:
                            description: The Secret key that holds the value.
                            properties:
                              key:
                                description: Key within its data.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                        required:
                        - secretRef
                        type: object
                      basic:
                        description: A user name and password.
                        properties:
                          secretRef:
                            description: The Secret key that holds the password.
                            properties:
                              key:
                                description: Key within its data.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                          username:
                            description: The user name.
                            type: string
                        required:
                        - secretRef
                        - username
                        type: object
                      bearer:
                        description: 'A long-lived token, sent as `Authorization: Bearer`.'
                        properties:
                          secretRef:
                            description: The Secret key that holds the value.
                            properties:
                              key:
                                description: Key within its data.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                        required:
                        - secretRef
                        type: object
                      oauth2:
                        description: OAuth 2.0, with the client credentials grant or a refresh token.
                        properties:
                          clientAuth:
                            default: Basic
                            description: 'How the client secret is sent: in a Basic header or in the form body.'
                            enum:
                            - Basic
                            - Body
                            type: string
                          clientId:
                            description: The client id.
                            type: string
                          refreshToken:
                            description: 'A refresh token, with which access tokens are fetched. Default: the client credentials grant is used.'
                            properties:
                              secretRef:
                                description: The Secret key that holds the value.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                          scopes:
                            description: Scopes to ask for.
                            items:
                              type: string
                            type: array
                          secretRef:
                            description: The Secret key that holds the client secret.
                            properties:
                              key:
                                description: Key within its data.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                          tokenUrl:
                            description: The token endpoint.
                            type: string
                        required:
                        - clientId
                        - secretRef
                        - tokenUrl
                        type: object
                    type: object
                    x-kubernetes-validations:
                    - message: set exactly one of bearer, basic, oauth2 and apiKey
                      rule: '[has(self.bearer), has(self.basic), has(self.oauth2), has(self.apiKey)].exists_one(x, x)'
                  insecure:
                    description: Allows plain `http://` to a host other than loopback.
                    type: boolean
                  tls:
                    description: A private CA or a client certificate.
                    properties:
                      ca:
                        description: PEM certificates to trust in addition to the system's root certificates.
                        properties:
                          configMapRef:
                            description: The ConfigMap key that holds the certificates.
                            properties:
                              key:
                                description: Key within its data.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                          secretRef:
                            description: The Secret key that holds the certificates.
                            properties:
                              key:
                                description: Key within its data.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                        type: object
                        x-kubernetes-validations:
                        - message: set exactly one of configMapRef and secretRef
                          rule: has(self.configMapRef) != has(self.secretRef)
                      clientCertificate:
                        description: A certificate to present to the server.
                        properties:
                          secretRef:
                            description: A Secret with the keys `tls.crt` and `tls.key`, in PEM.
                            properties:
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - name
                            type: object
                        required:
                        - secretRef
                        type: object
                    type: object
                  url:
                    description: The base address, without `/Users`.
                    type: string
                required:
                - url
                type: object
              share:
                description: 'Lets jobs of other namespaces use the source. Default: only the jobs of its own namespace.'
                properties:
                  attributes:
                    description: All that those jobs can read of a person, besides the id and whether the person is disabled. `memberOf` shares the groups, with their names and members.
                    items:
                      type: string
                    maxItems: 500
                    type: array
                  groupAttributes:
                    description: What else they can read of a group, if `memberOf` is shared.
                    items:
                      type: string
                    maxItems: 500
                    type: array
                  namespaces:
                    description: The namespaces whose jobs may refer to the source.
                    items:
                      type: string
                    maxItems: 1000
                    type: array
                required:
                - attributes
                - namespaces
                type: object
              sql:
                description: A query on PostgreSQL or MySQL.
                properties:
                  auth:
                    description: Credentials.
                    properties:
                      basic:
                        description: A user name and password.
                        properties:
                          secretRef:
                            description: The Secret key that holds the password.
                            properties:
                              key:
                                description: Key within its data.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                          username:
                            description: The user name.
                            type: string
                        required:
                        - secretRef
                        - username
                        type: object
                    required:
                    - basic
                    type: object
                  groups:
                    description: 'The query for groups, with a row for each membership. Default: no groups.'
                    properties:
                      id:
                        description: The column that identifies a group. Its value must never change.
                        minLength: 1
                        type: string
                      lists:
                        description: The columns that hold several values in one cell. `[]` says that there are none, and ends the warnings about them.
                        items:
                          properties:
                            column:
                              description: The name of the column.
                              minLength: 1
                              type: string
                            separator:
                              description: What stands between two values, such as `;`.
                              minLength: 1
                              type: string
                          required:
                          - column
                          - separator
                          type: object
                        type: array
                      member:
                        description: The column with the id of a user, or of another group.
                        minLength: 1
                        type: string
                      memberType:
                        description: 'The column that says User or Group. Default: every member is a user.'
                        type: string
                      name:
                        description: 'The column with the group''s name. Default: `displayName`, `groupName` or `name`; without any, the id.'
                        type: string
                      query:
                        description: One SELECT, with a null member for an empty group.
                        minLength: 1
                        type: string
                    required:
                    - id
                    - member
                    - query
                    type: object
                  insecure:
                    description: Allows a connection without verified TLS to a host other than loopback.
                    type: boolean
                  tls:
                    description: A private CA or a client certificate.
                    properties:
                      ca:
                        description: PEM certificates to trust in addition to the system's root certificates.
                        properties:
                          configMapRef:
                            description: The ConfigMap key that holds the certificates.
                            properties:
                              key:
                                description: Key within its data.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                          secretRef:
                            description: The Secret key that holds the certificates.
                            properties:
                              key:
                                description: Key within its data.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                        type: object
                        x-kubernetes-validations:
                        - message: set exactly one of configMapRef and secretRef
                          rule: has(self.configMapRef) != has(self.secretRef)
                      clientCertificate:
                        description: A certificate to present to the server.
                        properties:
                          secretRef:
                            description: A Secret with the keys `tls.crt` and `tls.key`, in PEM.
                            properties:
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - name
                            type: object
                        required:
                        - secretRef
                        type: object
                    type: object
                  url:
                    description: '`postgres://host/database` or `mysql://host/database`, with no credentials or options.'
                    type: string
                  users:
                    description: The query for people.
                    properties:
                      id:
                        description: The column that identifies a person. Its value must never change.
                        minLength: 1
                        type: string
                      lists:
                        description: The columns that hold several values in one cell. `[]` says that there are none, and ends the warnings about them.
                        items:
                          properties:
                            column:
                              description: The name of the column.
                              minLength: 1
                              type: string
                            separator:
                              description: What stands between two values, such as `;`.
                              minLength: 1
                              type: string
                          required:
                          - column
                          - separator
                          type: object
                        type: array
                      overlap:
                        description: 'The longest time between a transaction setting the `watermark` column and its commit. Default: 5m.'
                        maxLength: 32
                        pattern: ^([0-9]{1,6}(ms|s|m|h))+$
                        type: string
                      query:
                        description: One SELECT, with a row for each person.
                        minLength: 1
                        type: string
                      watermark:
                        description: 'A column, with a timestamp or a number, whose value increases whenever the row changes. Default: every cycle reads all rows.'
                        type: string
                    required:
                    - id
                    - query
                    type: object
                required:
                - auth
                - url
                - users
                type: object
              successFactors:
                description: SAP SuccessFactors Employee Central.
                properties:
                  auth:
                    description: Credentials.
                    properties:
                      basic:
                        description: A user, written `name@companyId`, and a password.
                        properties:
                          secretRef:
                            description: The Secret key that holds the password.
                            properties:
                              key:
                                description: Key within its data.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                          username:
                            description: The user name.
                            type: string
                        required:
                        - secretRef
                        - username
                        type: object
                      saml:
                        description: OAuth 2.0 with a signed SAML assertion.
                        properties:
                          certificate:
                            description: The client's certificate, with an RSA key.
                            properties:
                              secretRef:
                                description: A Secret with the keys `tls.crt` and `tls.key`, in PEM.
                                properties:
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                          clientId:
                            description: The API key of the OAuth client.
                            type: string
                          companyId:
                            description: The id of the company.
                            type: string
                          userId:
                            description: The user whose permissions apply.
                            type: string
                        required:
                        - certificate
                        - clientId
                        - companyId
                        - userId
                        type: object
                    type: object
                    x-kubernetes-validations:
                    - message: set exactly one of saml and basic
                      rule: has(self.saml) != has(self.basic)
                  insecure:
                    description: Allows plain `http://` to a host other than loopback.
                    type: boolean
                  tls:
                    description: A private CA, such as that of a proxy.
                    properties:
                      ca:
                        description: PEM certificates to trust in addition to the system's root certificates.
                        properties:
                          configMapRef:
                            description: The ConfigMap key that holds the certificates.
                            properties:
                              key:
                                description: Key within its data.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                          secretRef:
                            description: The Secret key that holds the certificates.
                            properties:
                              key:
                                description: Key within its data.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                        type: object
                        x-kubernetes-validations:
                        - message: set exactly one of configMapRef and secretRef
                          rule: has(self.configMapRef) != has(self.secretRef)
                      clientCertificate:
                        description: A certificate to present to the server.
                        properties:
                          secretRef:
                            description: A Secret with the keys `tls.crt` and `tls.key`, in PEM.
                            properties:
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - name
                            type: object
                        required:
                        - secretRef
                        type: object
                    type: object
                  url:
                    description: The API server, without `/odata/v2`, such as `https://api4.successfactors.com`.
                    type: string
                  users:
                    description: 'Which people are read. Default: all who have or had an employment.'
                    properties:
                      filter:
                        description: An OData filter on PerPerson.
                        type: string
                    type: object
                required:
                - auth
                - url
                type: object
              verifyInterval:
                default: 24h
                description: How often everything is read again, in case the system's feed of changes has missed something.
                maxLength: 32
                pattern: ^([0-9]{1,6}(ms|s|m|h))+$
                type: string
                x-kubernetes-validations:
                - message: must be 1s at the least
                  rule: duration(self) >= duration('1s')
              workday:
                description: A Workday report.
                properties:
                  auth:
                    description: The credentials of an integration system user.
                    properties:
                      apiKey:
                        description: An API key that is sent as the user name in Basic authentication, as BambooHR requires.
                        properties:
                          secretRef:
                            description: The Secret key that holds the value.
                            properties:
                              key:
                                description: Key within its data.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                        required:
                        - secretRef
                        type: object
                      basic:
                        description: A user name and password.
                        properties:
                          secretRef:
                            description: The Secret key that holds the password.
                            properties:
                              key:
                                description: Key within its data.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                          username:
                            description: The user name.
                            type: string
                        required:
                        - secretRef
                        - username
                        type: object
                      bearer:
                        description: 'A long-lived token, sent as `Authorization: Bearer`.'
                        properties:
                          secretRef:
                            description: The Secret key that holds the value.
                            properties:
                              key:
                                description: Key within its data.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                        required:
                        - secretRef
                        type: object
                      oauth2:
                        description: OAuth 2.0, with the client credentials grant or a refresh token.
                        properties:
                          clientAuth:
                            default: Basic
                            description: 'How the client secret is sent: in a Basic header or in the form body.'
                            enum:
                            - Basic
                            - Body
                            type: string
                          clientId:
                            description: The client id.
                            type: string
                          refreshToken:
                            description: 'A refresh token, with which access tokens are fetched. Default: the client credentials grant is used.'
                            properties:
                              secretRef:
                                description: The Secret key that holds the value.
                                properties:
                                  key:
                                    description: Key within its data.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Name of the object.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                - key
                                - name
                                type: object
                            required:
                            - secretRef
                            type: object
                          scopes:
                            description: Scopes to ask for.
                            items:
                              type: string
                            type: array
                          secretRef:
                            description: The Secret key that holds the client secret.
                            properties:
                              key:
                                description: Key within its data.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                          tokenUrl:
                            description: The token endpoint.
                            type: string
                        required:
                        - clientId
                        - secretRef
                        - tokenUrl
                        type: object
                    type: object
                    x-kubernetes-validations:
                    - message: set exactly one of bearer, basic, oauth2 and apiKey
                      rule: '[has(self.bearer), has(self.basic), has(self.oauth2), has(self.apiKey)].exists_one(x, x)'
                  format:
                    description: 'The format of the report. Default: Csv if the address asks for it, and otherwise Json.'
                    enum:
                    - Json
                    - Csv
                    type: string
                  groups:
                    description: 'A second report, with a row for each membership. Default: no groups.'
                    properties:
                      id:
                        description: The column that identifies a group. Its value must never change.
                        minLength: 1
                        type: string
                      lists:
                        description: The columns that hold several values in one cell. `[]` says that there are none, and ends the warnings about them.
                        items:
                          properties:
                            column:
                              description: The name of the column.
                              minLength: 1
                              type: string
                            separator:
                              description: What stands between two values, such as `;`.
                              minLength: 1
                              type: string
                          required:
                          - column
                          - separator
                          type: object
                        type: array
                      member:
                        description: The column with the id of a member.
                        minLength: 1
                        type: string
                      name:
                        description: 'The column with the group''s name. Default: `displayName`, `groupName` or `name`; without any, the id.'
                        type: string
                      url:
                        description: The address of the report, on the same server.
                        type: string
                    required:
                    - id
                    - member
                    - url
                    type: object
                  insecure:
                    description: Allows plain `http://` to a host other than loopback.
                    type: boolean
                  tls:
                    description: A private CA, such as that of a proxy.
                    properties:
                      ca:
                        description: PEM certificates to trust in addition to the system's root certificates.
                        properties:
                          configMapRef:
                            description: The ConfigMap key that holds the certificates.
                            properties:
                              key:
                                description: Key within its data.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                          secretRef:
                            description: The Secret key that holds the certificates.
                            properties:
                              key:
                                description: Key within its data.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - key
                            - name
                            type: object
                        type: object
                        x-kubernetes-validations:
                        - message: set exactly one of configMapRef and secretRef
                          rule: has(self.configMapRef) != has(self.secretRef)
                      clientCertificate:
                        description: A certificate to present to the server.
                        properties:
                          secretRef:
                            description: A Secret with the keys `tls.crt` and `tls.key`, in PEM.
                            properties:
                              name:
                                description: Name of the object.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - name
                            type: object
                        required:
                        - secretRef
                        type: object
                    type: object
                  url:
                    description: The address of the report of people, with any prompts as its query.
                    type: string
                  users:
                    description: The columns of the report.
                    properties:
                      id:
                        description: The column that identifies a person, such as the Workday ID. Its value must never change.
                        minLength: 1
                        type: string
                      lists:
                        description: The columns that hold several values in one cell. `[]` says that there are none, and ends the warnings about them.
                        items:
                          properties:
                            column:
                              description: The name of the column.
                              minLength: 1
                              type: string
                            separator:
                              description: What stands between two values, such as `;`.
                              minLength: 1
                              type: string
                          required:
                          - column
                          - separator
                          type: object
                        type: array
                      optionalColumns:
                        description: Columns that may be absent from every record, and then count as empty. A report in Json leaves out empty values.
                        items:
                          type: string
                        type: array
                    required:
                    - id
                    type: object
                required:
                - auth
                - url
                - users
                type: object
            type: object
            x-kubernetes-validations:
            - message: 'name the source system: exactly one of file, ldap, entra, scim, sql, workday, successFactors and inbound'
              rule: '[has(self.file), has(self.ldap), has(self.entra), has(self.scim), has(self.sql), has(self.workday), has(self.successFactors), has(self.inbound)].exists_one(x, x)'
          status:
            description: What the source holds, and how reading it goes.
            properties:
              attributes:
                description: 'The attributes of people that are read: those that are shared, and those that some job''s rules need.'
                items:
                  type: string
                type: array
              conditions:
                description: The conditions Ready, Reconciling and Stalled, which follow kstatus, and Quarantined.
                items:
                  description: Condition contains details for one aspect of the current state of this API Resource.
                  properties:
                    lastTransitionTime:
                      description: lastTransitionTime is the last time the condition transitioned from one status to another. This should be when the underlying condition changed.  If that is not known, then using the time when the API field changed is acceptable.
                      format: date-time
                      type: string
                    message:
                      description: message is a human readable message indicating details about the transition. This may be an empty string.
                      type: string
                    observedGeneration:
                      description: observedGeneration represents the .metadata.generation that the condition was set based upon. For instance, if .metadata.generation is currently 12, but the .status.conditions[x].observedGeneration is 9, the condition is out of date with respect to the current state of the instance.
                      format: int64
                      type: integer
                    reason:
                      description: reason contains a programmatic identifier indicating the reason for the condition's last transition. Producers of specific condition types may define expected values and meanings for this field, and whether the values are considered a guaranteed API. The value should be a CamelCase string. This field may not be empty.
                      type: string
                    status:
                      description: status of the condition, one of True, False, Unknown.
                      type: string
                    type:
                      description: type of condition in CamelCase or in foo.example.com/CamelCase.
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
              lastHandledApproveRemovals:
                description: The last `rollcall.dev/approveRemovals` that was acted on.
                type: string
              lastHandledRequestedAt:
                description: The last `rollcall.dev/requestedAt` that was acted on.
                type: string
              lastHandledRestartAt:
                description: The last `rollcall.dev/restartAt` that was acted on.
                type: string
              lastHandledVerifyAt:
                description: The last `rollcall.dev/verifyAt` that was acted on.
                type: string
              lastRead:
                description: The last read that finished.
                properties:
                  changed:
                    description: Records that were new, different or gone.
                    format: int64
                    minimum: 0.0
                    type: integer
                  finishedAt:
                    description: When the read ended.
                    format: date-time
                    type: string
                  read:
                    description: Records that were compared with the stored ones; 0 if the system had not changed.
                    format: int64
                    minimum: 0.0
                    type: integer
                  startedAt:
                    description: When the read began.
                    format: date-time
                    type: string
                required:
                - changed
                - finishedAt
                - read
                - startedAt
                type: object
              nextReadAt:
                description: When the next read is due.
                format: date-time
                type: string
              observedGeneration:
                default: -1
                description: The `metadata.generation` that this status describes; -1 until the operator has seen the resource.
                format: int64
                type: integer
              phase:
                default: Pending
                description: The source's state in one word.
                enum:
                - Pending
                - Syncing
                - Idle
                - Suspended
                - Quarantined
                - Disabled
                - Invalid
                type: string
              progress:
                description: How far the running read has come.
                properties:
                  done:
                    description: Records finished in this step.
                    format: int64
                    minimum: 0.0
                    type: integer
                  step:
                    description: What the cycle is doing.
                    type: string
                  total:
                    description: Records in this step, where that is known.
                    format: int64
                    minimum: 0.0
                    type: integer
                required:
                - done
                - step
                type: object
              quarantine:
                description: Set while the system cannot be read. Its jobs then stop, and remove nobody.
                properties:
                  attempts:
                    description: How many cycles in a row have failed.
                    format: int64
                    minimum: 0.0
                    type: integer
                  message:
                    description: What went wrong.
                    type: string
                  nextAttempt:
                    description: When the job tries again. Absent once the job is Disabled.
                    format: date-time
                    type: string
                  reason:
                    description: The kind of fault, in one word.
                    type: string
                  since:
                    description: When the quarantine began.
                    format: date-time
                    type: string
                required:
                - attempts
                - message
                - reason
                - since
                type: object
              totals:
                description: What the source holds now.
                properties:
                  disabledUsers:
                    default: 0
                    description: People who are disabled.
                    format: int64
                    minimum: 0.0
                    type: integer
                  groups:
                    default: 0
                    description: Groups; 0 while no job needs them.
                    format: int64
                    minimum: 0.0
                    type: integer
                  jobs:
                    default: 0
                    description: The jobs that use the source.
                    format: int64
                    minimum: 0.0
                    type: integer
                  undecidedUsers:
                    default: 0
                    description: People for whom `disabledWhen` or `pick` gives no answer. No job grants or removes their access.
                    format: int64
                    minimum: 0.0
                    type: integer
                  users:
                    default: 0
                    description: People, disabled ones included.
                    format: int64
                    minimum: 0.0
                    type: integer
                type: object
              warnings:
                description: Problems that need attention although the source can be read.
                items:
                  type: string
                type: array
              watermark:
                description: How far the system had been read by the last read that finished.
                properties:
                  time:
                    description: When the read that gave this value began.
                    format: date-time
                    type: string
                  value:
                    description: Identifies the version of the source that was read; for a file, the digest of its content.
                    type: string
                required:
                - time
                - value
                type: object
            type: object
            default:
              observedGeneration: -1
        required:
        - spec
        title: ProvisioningSource
        type: object
    served: true
    storage: true
    subresources:
      status: {}
