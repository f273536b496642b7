# yaml-language-server: $schema=../../docs/schemas/integration.schema.json
# One endpoint for every operation, with the signature in the body instead of a header.
id: acme
baseUrl: https://licenses.example.com/api
auth: {type: header, name: X-Api-Key, value: change-me}
templates:
  fallback:
    urlComplement: /licensing
    bodyTemplate: |
      {
        "action": "{{upper .Operation}}",
        "order": "{{.Checkout.OrderID}}",
        "owner": "{{.User.LastName}}",
        "seats": {{.Product.Quantity}},
        {{- with .AdditionalData.ActivationCode}}
        "currentKey": "{{index . 0}}",
        {{- end}}
        "signature": "{{signature}}"
      }
    signatureDefinition:
      enabled: true
      signedFields: [$.checkout.orderId, $.user.lastName, $.product.quantity]
      headerName: ""
      injectInBody: true
    responsePaths:
      successFlag: {path: $.ok, required: true}
      activationCode: $.result.key
      activationLink:
        path: $.result.key
        conversionTemplate: https://example.com/activate?key={{urlquery .}}
      errorMessage: $.reason
