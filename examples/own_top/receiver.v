// A user's top level: a register after the ADC, then the core, whose registers are at 0x4000 on the
// processor's bus. The core is the only device here, so the upper address bits are not decoded.
`timescale 1ns / 1ps

module receiver(
  input wire clk,
  input wire reset_n,
  input wire [95:0] adc_data,  // 8 samples of 6-bit I and Q
  input wire adc_valid,
  output wire [127:0] out_data,
  output wire out_valid,
  output wire out_clipped,
  input wire [15:0] cpu_awaddr, cpu_araddr,
  input wire [31:0] cpu_wdata,
  input wire [3:0] cpu_wstrb,
  input wire cpu_awvalid, cpu_wvalid, cpu_bready, cpu_arvalid, cpu_rready,
  output wire cpu_awready, cpu_wready, cpu_bvalid, cpu_arready, cpu_rvalid,
  output wire [1:0] cpu_bresp, cpu_rresp,
  output wire [31:0] cpu_rdata
);
  reg [95:0] samples;
  reg valid;
  always @(posedge clk) begin
    samples <= adc_data;
    valid <= adc_valid & reset_n;
  end

  cdc equaliser(
    .clk(clk), .rst(~reset_n),
    .s_axis_tdata(samples), .s_axis_tvalid(valid),
    .m_axis_tdata(out_data), .m_axis_tvalid(out_valid), .overflow(out_clipped),
    .s_axil_awaddr(cpu_awaddr[8:0]), .s_axil_awvalid(cpu_awvalid), .s_axil_awready(cpu_awready),
    .s_axil_wdata(cpu_wdata), .s_axil_wstrb(cpu_wstrb),
    .s_axil_wvalid(cpu_wvalid), .s_axil_wready(cpu_wready),
    .s_axil_bresp(cpu_bresp), .s_axil_bvalid(cpu_bvalid), .s_axil_bready(cpu_bready),
    .s_axil_araddr(cpu_araddr[8:0]), .s_axil_arvalid(cpu_arvalid), .s_axil_arready(cpu_arready),
    .s_axil_rdata(cpu_rdata), .s_axil_rresp(cpu_rresp),
    .s_axil_rvalid(cpu_rvalid), .s_axil_rready(cpu_rready)
  );
endmodule
