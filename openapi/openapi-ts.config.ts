import { defineConfig } from "@hey-api/openapi-ts";

export default defineConfig({
  input: "./openapi.json",
  output: "generated/typescript",
  parser: {
    patch: {
      operations: {
        // The document describes a whole event. This client yields each event's parsed data: the job.
        "GET /v1/jobs/{id}/events": (operation: any) => {
          const stream = operation.responses["200"].content["text/event-stream"];
          stream.schema = stream.schema.anyOf[0].properties.data.contentSchema;
        },
      },
    },
  },
});
