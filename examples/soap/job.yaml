# People into a SOAP 1.1 service. The service is made up: take the names from your own WSDL.
apiVersion: rollcall.dev/v1alpha1
kind: ProvisioningJob
metadata:
  name: payroll
spec:
  source:
    file:
      users: {url: 'https://hr.example.com/people.csv', id: employeeId}
  target:
    http:
      url: https://payroll.corp.example/AccountService
      format: Xml
      secrets: [{name: key, secretRef: {name: payroll, key: apiKey}}]
      headers: [{name: X-Api-Key, value: '{{secrets.key}}'}]
      users:
        id: id
        find:
          headers: [{name: SOAPAction, value: '"FindAccounts"'}]
          body: >-
            <Envelope xmlns="http://schemas.xmlsoap.org/soap/envelope/"><Body>
            <FindAccounts xmlns="urn:example:accounts"><field>{{attribute}}</field><value>{{value}}</value></FindAccounts>
            </Body></Envelope>
          records: Envelope.Body.FindAccountsResponse.account
        create:
          headers: [{name: SOAPAction, value: '"CreateAccount"'}]
          body: >-
            <Envelope xmlns="http://schemas.xmlsoap.org/soap/envelope/"><Body>
            <CreateAccount xmlns="urn:example:accounts">{{attributes}}</CreateAccount>
            </Body></Envelope>
          records: Envelope.Body.CreateAccountResponse.id
        update:
          headers: [{name: SOAPAction, value: '"UpdateAccount"'}]
          body: >-
            <Envelope xmlns="http://schemas.xmlsoap.org/soap/envelope/"><Body>
            <UpdateAccount xmlns="urn:example:accounts"><id>{{id}}</id>{{changes}}</UpdateAccount>
            </Body></Envelope>
        delete:
          headers: [{name: SOAPAction, value: '"DeleteAccount"'}]
          body: >-
            <Envelope xmlns="http://schemas.xmlsoap.org/soap/envelope/"><Body>
            <DeleteAccount xmlns="urn:example:accounts"><id>{{id}}</id></DeleteAccount>
            </Body></Envelope>
  users:
    mappingRef: {name: payroll-users}
---
apiVersion: rollcall.dev/v1alpha1
kind: AttributeMapping
metadata:
  name: payroll-users
spec:
  mappings:
    - {target: login, source: userName, matchPrecedence: 1}
    - {target: active, expression: 'Not([IsSoftDeleted])'}
    - {target: fullName, source: displayName}
    - {target: title, source: jobTitle}
    - {target: managerId, source: managerId, reference: User}
---
# Keep the real one out of Git.
apiVersion: v1
kind: Secret
metadata:
  name: payroll
stringData:
  apiKey: change-me
